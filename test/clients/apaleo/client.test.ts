import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import nock from 'nock';
import { afterAll, afterEach, describe, expect, it, onTestFinished } from 'vitest';
import { recordOf } from '../../../src/clients/apaleo/call-record.ts';
import { ApaleoClient } from '../../../src/clients/apaleo/client.ts';
import { resourceOf } from '../../../src/clients/apaleo/throttled-resources.ts';
import { Transport } from '../../../src/clients/apaleo/transport.ts';
import { createLogger } from '../../../src/platform/log.ts';
import { newToken } from '../../../src/platform/tokens.ts';

const TOKEN = 'an-access-token-of-the-test';
const PROPERTIES = '/inventory/v1/properties';
const CURRENT = '/account/v1/accounts/current';

async function listen(handler?: Parameters<typeof createServer>[1]) {
  const server = createServer(handler).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const close = () => void server.close().closeAllConnections();
  return { url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`, close };
}

// The mocked address is one that the test owns, so a call that nock lets through goes nowhere else.
const { url: base, close } = await listen((_, response) => response.writeHead(501).end());
const logs: string[] = [];
const log = createLogger('debug', { write: (line) => logs.push(line) });

function clientAt(url = base, timeoutMs = 20_000) {
  const transport = new Transport({ api: url, distribution: `${url}/d`, webhook: `${url}/w` }, timeoutMs);
  onTestFinished(() => transport.close());
  return new ApaleoClient((call) => transport.send(call, TOKEN, log));
}

const api = () => nock(base, { reqheaders: { authorization: `Bearer ${TOKEN}` } });
const page = (pageNumber: number) => api().get(PROPERTIES).query({ pageNumber, pageSize: 200 });
const properties = (count: number, first = 0) =>
  Array.from({ length: count }, (_, index) => ({
    id: `P${first + index}`,
    name: 'Hotel',
    timeZone: 'Europe/Berlin',
    currencyCode: 'EUR',
  }));
const failure = (client = clientAt()) =>
  client.currentAccount().then(
    () => expect.unreachable(),
    (error) => error,
  );

afterEach(() => {
  const unused = nock.pendingMocks();
  nock.cleanAll();
  expect(unused).toEqual([]);
});
afterAll(() => {
  nock.restore();
  close();
});

describe('paging', () => {
  it('takes a 204 for an empty list', async () => {
    page(1).reply(204);
    expect(await clientAt().properties()).toEqual([]);
  });

  it('ends at the 204 after exactly one full page', async () => {
    page(1).reply(200, { properties: properties(200), count: 200 });
    page(2).reply(204);
    expect(await clientAt().properties()).toEqual(properties(200));
  });

  it.each([
    ['full pages', [200, 200, 7]],
    ['pages that are smaller than asked for', [50, 50, 3]],
  ])('reads %s to the end', async (_, sizes) => {
    const count = sizes[0] + sizes[1] + sizes[2];
    for (const [index, size] of sizes.entries())
      page(index + 1).reply(200, { properties: properties(size, index * sizes[0]), count });
    expect(await clientAt().properties()).toEqual(properties(count));
  });

  it('fails rather than return half a list', async () => {
    page(1).reply(200, { properties: properties(200), count: 300 });
    page(2).reply(200, '<html>Maintenance</html>');
    await expect(clientAt().properties()).rejects.toMatchObject({ code: 'apaleo_unreadable' });
  });

  it('reads a list of subscriptions that is bare, wrapped or an empty body', async () => {
    const subscription = {
      id: 'S1',
      endpointUrl: 'https://gateway.example/hook',
      events: ['unit/*'],
      propertyIds: [],
    };
    for (const [body, expected] of [
      [[subscription], [subscription]],
      [{ subscriptions: [subscription] }, [subscription]],
      [[], []],
      ['', []],
    ]) {
      api().get('/w/v1/subscriptions').reply(200, body);
      expect(await clientAt().eventSubscriptions.list()).toEqual(expected);
    }
  });
});

describe('answers', () => {
  it('may hold unknown fields, unknown enum values and nulls', async () => {
    const plan = {
      id: 'R',
      code: 'R',
      name: null,
      unitGroup: { id: 'U', aura: 1 },
      channelCodes: ['Teleport'],
      novelty: {},
    };
    api()
      .get('/rateplan/v1/rate-plans')
      .query(true)
      .reply(200, { ratePlans: [plan], count: 1, more: 'soon' });
    expect(await clientAt().overnightRatePlans('MUC')).toEqual([
      { id: 'R', code: 'R', unitGroup: { id: 'U' }, channelCodes: ['Teleport'] },
    ]);

    const stay = { arrival: '2027-03-09T15:00:00.123+01:00', departure: '2027-03-10T10:00:00Z', adults: 1 };
    const reservation = { id: 'A-1', bookingId: 'A', status: 'Waitlisted', property: { id: 'MUC' }, ...stay };
    api().get('/booking/v1/reservations/A-1').query(true).reply(200, reservation);
    expect(await clientAt().reservation('A-1')).toEqual(reservation);
  });

  it('that lack a field we need name it, with the tracking id', async () => {
    api().get(CURRENT).reply(200, { name: 'Hotel' }, { 'Apaleo-Tracking-Id': 'track-1' });
    expect(await failure()).toMatchObject({
      trackingId: 'track-1',
      message: expect.stringContaining('read: code'),
    });
  });

  it('have their tracking id logged', async () => {
    api().get(CURRENT).reply(200, { code: 'DEMO' }, { 'Apaleo-Tracking-Id': 'track-2' });
    await clientAt().currentAccount();
    expect(JSON.parse(logs.at(-1) as string)).toMatchObject({ trackingId: 'track-2', status: 200 });
  });
});

describe('errors', () => {
  it.each([
    [400, 'refused', 'apaleo_refused'],
    [401, 'unsent', 'apaleo_unauthorized'],
    [403, 'refused', 'apaleo_forbidden'],
    [408, 'unclear', 'apaleo_unavailable'],
    [422, 'refused', 'apaleo_refused'],
    [429, 'unsent', 'rate_limited'],
    [499, 'unclear', 'apaleo_unavailable'],
    [500, 'unclear', 'apaleo_unavailable'],
    [503, 'unclear', 'apaleo_unavailable'],
  ])(
    'a %i is %s, with a body that is absent, not JSON or of another shape',
    async (status, outcome, code) => {
      for (const body of [
        undefined,
        '<html>Oops</html>',
        '{"messages":',
        'null',
        { messages: [{}] },
        { title: 'x' },
      ]) {
        api()
          .get(CURRENT)
          .reply(status, body, { 'Apaleo-Tracking-Id': 'track-3', 'content-type': 'application/json' });
        expect(await failure()).toMatchObject({ status, outcome, code, trackingId: 'track-3' });
      }
    },
  );

  it("carry apaleo's words, but no token", async () => {
    const hookToken = newToken('agh_');
    const messages = [
      `Bad URL /hooks/${hookToken}.`,
      `Bad URL %2Fhooks%2F${hookToken}.`,
      `Got Bearer ${TOKEN}`,
    ];
    api().get(CURRENT).reply(422, { messages });
    const error = await failure();
    expect(error.message).toContain('Bad URL /hooks/[redacted]. Bad URL %2Fhooks%2F[redacted].');
    expect(JSON.stringify([error, error.stack, error.cause])).not.toContain(TOKEN);
  });

  it('carry the reason that a 401 gives in its header', async () => {
    const challenge = 'Bearer error="invalid_token", error_description="The audience is invalid"';
    api().get(CURRENT).reply(401, undefined, { 'WWW-Authenticate': challenge });
    expect((await failure()).message).toContain('The audience is invalid');
  });

  it("leave a refusal's one message in the record, masked, and no other", () => {
    const body = { type: 'HealthcheckFailed', message: 'No answer from https://gateway.example/secret' };
    const recorded = (status: number) =>
      recordOf(
        { method: 'POST', path: '/', body: { message: 'Hello' } },
        { status, trackingId: undefined, body },
        1,
      );
    expect(recorded(422)).toMatchObject({
      request: { message: '[redacted]' },
      response: { type: 'HealthcheckFailed', message: 'No answer from [redacted]' },
    });
    expect(recorded(201).response).toMatchObject({ message: '[redacted]' });
  });

  it.each([
    ['2', 2000],
    ['soon', 5000],
    ['999999999', 3_600_000],
    ['Wed, 21 Oct 2015 07:28:00 GMT', 1000],
    ['0', 1000],
  ])('read "Retry-After: %s" as %i ms', async (header, retryAfterMs) => {
    api().get(CURRENT).reply(429, undefined, { 'Retry-After': header });
    expect(await failure()).toMatchObject({ retryAfterMs });
  });

  it('include a redirect, which the token does not follow', async () => {
    api()
      .get(CURRENT)
      .reply(302, undefined, { location: `${base}/elsewhere` });
    expect(await failure()).toMatchObject({ status: 302, outcome: 'unclear' });
  });

  it('do not include deleting a subscription that is gone', async () => {
    api().delete('/w/v1/subscriptions/S1').reply(404);
    await expect(clientAt().eventSubscriptions.remove('S1')).resolves.toBeUndefined();
  });
});

it.each([
  ['/v1/bookings/AB', 'booking AB'],
  ['/booking/v0-nsfw/bookings/AB', 'booking AB'],
  ['/v1/reservations/AB-1/cancel', 'reservation AB-1'],
  ['/booking/v1/reservation-actions/AB-1/checkin', 'reservation AB-1'],
  ['/finance/v1/folios/AB-1-1/payments/P', 'folio AB-1-1'],
  ['/rateplan/v1/rate-plans/MUC-FLEX/rates', 'rate-plan MUC-FLEX'],
  ['/v1/bookings', undefined],
  ['/booking/v1/reservations', undefined],
  ['/booking/v1/reservations/$count', undefined],
])('counts %s against the limit of %s', (path, resource) => expect(resourceOf({ path })).toBe(resource));

describe('on a real socket', () => {
  it.each(['POST', 'PUT', 'PATCH'] as const)(
    'a %s without a body states its length, and no type',
    async (method) => {
      const { url, close } = await listen(({ headers }, response) => response.end(JSON.stringify(headers)));
      onTestFinished(close);
      const { body } = await new Transport({ api: url }, 20_000).send(
        { host: 'api', method, path: '/' },
        TOKEN,
        log,
      );
      expect([body['content-length'], body['content-type']]).toEqual(['0', undefined]);
    },
  );

  it('a refused connection was certainly not sent', async () => {
    const gone = await listen();
    gone.close();
    expect(await failure(clientAt(gone.url))).toMatchObject({
      outcome: 'unsent',
      code: 'apaleo_unreachable',
    });
  });

  it('a body that never ends times out, with an unclear outcome', async () => {
    const slow = await listen((_, response) => void response.write('{'));
    onTestFinished(slow.close);
    expect(await failure(clientAt(slow.url, 200))).toMatchObject({
      outcome: 'unclear',
      code: 'apaleo_no_answer',
    });
  });
});
