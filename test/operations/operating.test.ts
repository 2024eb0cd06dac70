import { describe, expect, it } from 'vitest';
import { runCli } from '../support/processes.ts';
import { booking, openHotel, shared } from '../support/world.ts';

const world = shared(openHotel);

async function failedRun(id: string, message = 'No.') {
  await world.sandbox.fault('POST', '/v1/bookings', { status: 422, body: { messages: [message] } });
  const { confirmation } = await world.channel.book(booking({ id }));
  return { confirmation, runId: (await world.operator.get(`/admin/v1/bookings/${confirmation}`)).data.runId };
}

describe('runs, for operators', () => {
  it('are listed page by page, newest first, without gaps', async () => {
    const all = await world.runs();
    const paged = [];
    for (let cursor: string | undefined; ; ) {
      const { data } = await world.operator.get('/admin/v1/runs', { params: { limit: 2, cursor } });
      paged.push(...data.items);
      cursor = data.next;
      if (cursor === null) break;
    }
    expect(all.length).toBeGreaterThan(4);
    expect(paged).toEqual(all);
  });

  it('are replayed by filter, after a dry run that changes nothing', async () => {
    const failed = [await failedRun('A'), await failedRun('B')];
    const replay = async (body: object) => (await world.operator.post('/admin/v1/runs/replay', body)).data;
    expect(await replay({ acount: 'ALPS' })).toMatchObject({ status: 422 });
    for (const path of ['replay?account=ALPS', `${failed[0].runId}/replay?dryRun=true`])
      expect((await world.operator.post(`/admin/v1/runs/${path}`)).status).toBe(422);
    expect(await replay({ account: 'ALPS' })).toEqual({ count: 0, dryRun: false });
    expect(await replay({ code: 'apaleo_refused', dryRun: true })).toEqual({ count: 2, dryRun: true });
    expect(await world.runs({ state: 'failed' })).toHaveLength(2);

    expect(await replay({ account: 'DEMO', workflow: 'deliver-booking' })).toEqual({
      count: 2,
      dryRun: false,
      id: expect.any(String),
    });
    for (const { confirmation } of failed) await world.channel.until(confirmation, { sync: 'synced' });
  });

  it('are discarded with a reason that the channel sees, and can still be replayed', async () => {
    const { confirmation, runId } = await failedRun('C');
    const discard = () =>
      world.operator.post(`/admin/v1/runs/${runId}/discard`, { reason: 'Entered by hand.' });
    expect((await discard()).data.state).toBe('discarded');
    expect(await world.channel.read(confirmation)).toMatchObject({
      sync: 'held',
      problem: { code: 'discarded', message: 'Entered by hand.' },
    });

    await world.operator.post(`/admin/v1/runs/${runId}/replay`);
    await world.channel.until(confirmation, { sync: 'synced' });
    await world.idle();
    expect((await discard()).data).toMatchObject({ status: 409, code: 'run_not_discardable' });
  });

  it("show apaleo's words in a terminal as text, and commands fail with a reason", async () => {
    const { runId } = await failedRun('D', 'Bad \u001b[2J\u009b name');
    const [shown, asJson, unknown, unfiltered] = await Promise.all(
      [['show', runId], ['show', runId, '--json'], ['replay', 'nonsense'], ['replay']].map((args) =>
        runCli(['runs', ...args], world.env),
      ),
    );
    expect(shown.stdout).toContain('Bad \uFFFD[2J\uFFFD name');
    expect(JSON.parse(asJson.stdout).problem.message).toContain('Bad \u001b[2J\u009b name');
    expect(shown.stdout + asJson.stdout).not.toMatch(/[^\P{Cc}\n]/u);
    expect([unknown.code, unknown.stderr]).toEqual([1, 'There is no run nonsense.\n']);
    expect([unfiltered.code, unfiltered.stderr]).toEqual([1, expect.stringContaining('--all')]);
  });
});

describe('the HTTP API', () => {
  const asJson = { headers: { 'content-type': 'application/json' }, transformRequest: [(body) => body] };

  it.each([
    [404, 'not_found', () => world.anyone.get('/nowhere')],
    [400, 'bad_request', () => world.operator.get('/admin/v1/runs/%zz')],
    [401, 'unauthorized', () => world.anyone.get('/v1/hotels')],
    [400, 'invalid_json', () => world.channel.api.post('/v1/bookings', '{"hotel":', asJson)],
    [413, 'body_too_large', () => world.channel.post({ comment: 'x'.repeat(2 ** 20) })],
    [415, 'unsupported_media_type', () => world.channel.post(new URLSearchParams({ hotel: 'MUC' }))],
    [422, 'invalid_input', () => world.operator.get('/admin/v1/runs?account=%00')],
  ])('answers %i %s as problem+json', async (status, code, request) => {
    const response = await request();
    expect(response.headers['content-type']).toMatch(/^application\/problem\+json/);
    expect([response.status, response.data]).toMatchObject([
      status,
      { status, code, detail: expect.any(String) },
    ]);
  });

  it('names each bad field', async () => {
    const { data } = await world.operator.get('/admin/v1/runs?state=broken&limit=0&cursor=x');
    expect(data.errors.map(({ path }) => path)).toEqual(['state', 'limit', 'cursor']);
  });

  it('describes every route of channels and operators in /openapi.json', async () => {
    const { data: api } = await world.anyone.get('/openapi.json');
    const routes = world.gateway
      .routes()
      .filter(({ access }) => access === 'channel' || access === 'operator');
    for (const { method, url, access } of routes) {
      const operation = api.paths[url.replace(/:(\w+)/g, '{$1}')]?.[method.toLowerCase()];
      expect(operation, `${method} ${url}`).toMatchObject({
        summary: expect.any(String),
        security: [{ [access]: [] }],
      });
    }
    const references = [...JSON.stringify(api).matchAll(/"\$ref":"#\/components\/schemas\/(\w+)"/g)].map(
      ([, name]) => name,
    );
    expect(references).toContain('Booking');
    expect(Object.keys(api.components.schemas)).toEqual(expect.arrayContaining(references));
    expect(JSON.stringify(api.components.schemas.SaveBookingRequest)).toContain('"childrenAges"');
  });
});
