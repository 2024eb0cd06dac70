import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { day, eventually, httpClient } from '../../support/basics.ts';
import { repoRoot } from '../../support/needs.ts';
import { runCli } from '../../support/processes.ts';
import { booking, openHotel, room, shared } from '../../support/world.ts';

const world = shared(openHotel);
const example = (name: string) => join(repoRoot, 'examples/own-json', name);
const mappingOf = (channelId = world.channel.id) => `/admin/v1/channels/${channelId}/json-mapping`;

async function save(expression: string, channelId?: string) {
  const { status, data } = await world.operator.put(mappingOf(channelId), { expression });
  expect(status, JSON.stringify(data)).toBe(200);
}
const post = (message: unknown, params = {}) => world.channel.api.post('/v1/own-json', message, { params });
const trial = async (request: object) => (await world.operator.post(`${mappingOf()}/try`, request)).data;
const runOf = async (id: string) => (await world.operator.get(`/admin/v1/runs/${id}`)).data;
const ended = (id: string, state: string) =>
  eventually(async () => {
    const run = await runOf(id);
    expect(run.state).toBe(state);
    return run;
  });

async function keep(message: unknown): Promise<string> {
  const { status, data } = await post(message);
  expect([status, data.items]).toEqual([202, []]);
  await ended(data.kept.id, 'failed');
  return data.kept.id;
}

async function replay(id: string) {
  await world.operator.post(`/admin/v1/runs/${id}/replay`);
  await ended(id, 'succeeded');
}

const inForce = async (id: string) =>
  (
    await world.sql(
      'select content from bookings join booking_revisions using (confirmation) where number = $1 and seq = current_seq',
      [id],
    )
  )[0]?.content;

describe('the worked example', () => {
  it('books, cancels and skips from one message, and knows it again', async () => {
    const set = await runCli(
      ['channels', 'json-mapping', 'set', world.channel.id, example('mapping.jsonata')],
      world.env,
    );
    expect(set.code, set.stderr).toBe(0);
    const dotted = (days: number) => day(days).split('-').reverse().join('.');
    const text = readFileSync(example('message.json'), 'utf8');
    expect(await trial({ sample: JSON.parse(text) })).toMatchObject({
      bookings: [{ id: 'TW-58213' }, { id: 'TW-58190' }],
      warnings: [],
    });
    expect(await inForce('TW-58213')).toBeUndefined();

    const message = JSON.parse(text.replace('09.03.2031', dotted(3)).replace('11.03.2031', dotted(5)));
    const first = await world.channel.api.post('/v1/own-json', message, { headers: { prefer: 'wait=30' } });
    expect(first.status).toBe(202);
    expect(first.data.items).toMatchObject([
      { id: 'TW-58213', status: 'confirmed', sync: 'synced' },
      { id: 'TW-58190', status: 'cancelled', revision: 3 },
    ]);
    expect(await inForce('TW-58213')).toMatchObject({
      collectedBy: 'channel',
      comment: 'Arrives after 22:00',
      rooms: [
        {
          arrival: day(3),
          adults: 2,
          childrenAges: [7],
          nights: [{ amount: '117.70' }, { amount: '128.40' }],
        },
      ],
    });
    expect(await post(message)).toMatchObject({ status: 200, data: first.data });
    expect(await post({ event: 'ping' })).toMatchObject({ status: 200, data: { items: [] } });
    expect((await post({ event: 'other' })).data.kept.reason).toContain('Unknown event: other');
  });
});

describe('a mapping', () => {
  it.each([
    ['{\n"id": (', 'at line 2'],
    ['$sums(a)', 'There is no function $sums'],
    [
      'a\n? state = “void”',
      'typographic quote or an invisible character outside a string. Retype it, at line 2',
    ],
    [' ', 'must not be empty'],
    ['a'.repeat(70_000), 'at most 65536'],
  ])('is refused when it is saved: %#', async (expression, words) => {
    const { status, data } = await world.operator.put(mappingOf(), { expression });
    expect([status, data.detail]).toEqual([422, expect.stringContaining(words)]);
  });

  it.each([
    ['[1..9999999]', 'more than 100000 items'],
    ['($f := function($n) { 1 + $f($n) }; $f(1))', 'more than 10000 levels'],
    ['$pad("", 3000000)', 'larger than the limit of 2 MB'],
    ['[1..201].{ "id": $ }', 'the limit is 200'],
    ['"text"', 'a string where a booking should be'],
    ['{ "id": 1 }', 'currency: is required'],
    ['($s := $pad("", 9000000); [1..60].$uppercase($s & $))', /memory|seconds/],
  ])('is stopped with the reason: %s', async (expression, words) => {
    expect((await trial({ expression, sample: {} })).problem).toMatch(words);
  });

  it('that runs away in a regular expression is stopped, and holds up no other channel', async () => {
    const other = await world.addChannel({ hotels: [{ hotel: 'MUC', mappings: [] }] });
    await save('$', other.id);
    const sample = { name: `${'a'.repeat(60)}!` };
    let isStopped = false;
    const runaway = trial({ expression: '$match(name, /^(a+)+$/)', sample }).finally(
      () => (isStopped = true),
    );
    for (const id of ['R-1', 'R-2', 'R-3'])
      expect(
        (await other.api.post('/v1/own-json', booking({ id, status: 'cancelled' }))).data.items,
      ).toHaveLength(1);
    expect(isStopped).toBe(false);
    expect((await runaway).problem).toContain('limit of 2 seconds');
  });

  it('takes all bookings of a message or none', async () => {
    await save('$');
    await keep([booking({ id: 'ALL-1' }), booking({ id: 'ALL-2', rooms: [room({ adults: 0 })] })]);
    await post(booking({ id: 'ALL-3' }));
    const conflict = await post([booking({ id: 'ALL-1' }), booking({ id: 'ALL-3', comment: 'other' })]);
    expect(conflict.status).toBe(409);
    expect(await inForce('ALL-1')).toBeUndefined();
  });

  it('gets a long number unrounded, and a body under any content type', async () => {
    await save('{ "id": $string(number), "status": "cancelled" }');
    const send = (body: string) =>
      world.channel.api.post('/v1/own-json', body, { headers: { 'content-type': 'text/plain' } });
    expect((await send('{"number": 9007199254740993}')).data.items).toMatchObject([
      { hotel: 'MUC', id: '9007199254740993' },
    ]);
    expect((await send('{"number":')).data.code).toBe('invalid_json');
    expect((await send('')).data.code).toBe('invalid_json');
    expect((await send('['.repeat(5000) + ']'.repeat(5000))).data.detail).toContain('32 levels');
  });
});

describe('a message on which the mapping fails', () => {
  const BRITTLE = 'fails ? $error("Not understood") : booking';
  const version = (id: string, comment: string, changes = {}) =>
    booking({ id, revision: undefined, comment, ...changes });

  it('is kept once, without card data, and is booked by a replay', async () => {
    await save('$number(payment.number & "x")');
    const message = {
      booking: booking({ id: 'KEPT', comment: 'Pay with 5555 5555 5555 4444' }),
      payment: { number: '4111111111111111', expiry: '03/31', code: '737' },
      password: 'planted-password',
    };
    const answers = await Promise.all([post(message), post(message), post(message)]);
    const [id, ...others] = new Set(answers.map(({ data }) => data.kept.id));
    expect(others).toEqual([]);
    expect(await ended(id, 'failed')).toMatchObject({
      workflow: 'map-message',
      account: 'DEMO',
      problem: { code: 'mapping_failed', message: expect.stringContaining('Unable to cast') },
    });
    const kept = (await world.operator.get(`/admin/v1/runs/${id}/message`)).data;
    expect(kept.message.booking.id).toBe('KEPT');
    expect(JSON.stringify([kept, await runOf(id), answers[0].data, world.logs])).not.toMatch(
      /4111111|5555 5555|03\/31|"737"|planted/,
    );

    expect(await trial({ expression: 'booking', run: id })).toMatchObject({ bookings: [{ id: 'KEPT' }] });
    await save('booking');
    await replay(id);
    expect(await inForce('KEPT')).toMatchObject({ comment: 'Pay with [card withheld]' });
    expect((await world.operator.get(`/admin/v1/runs/${id}/message`)).status).toBe(404);
    expect((await post(message)).status).toBe(200);
  });

  it('rolls back nothing that arrived after it, in whatever order it is replayed or resent', async () => {
    await save(BRITTLE);
    const failing = (body: object) => ({ fails: true, booking: body });
    const resent = failing(version('RESENT', 'old'));
    await post({ booking: version('REVERTED', 'new') });
    await post({ booking: version('CANCELLED', 'first', { revision: 1 }) });
    const messages = [
      failing(version('LIVE', 'old')),
      failing(version('REVERTED', 'old')),
      failing(version('CANCELLED', 'old', { revision: 2 })),
      failing(version('BACKWARDS', 'old')),
      failing(version('BACKWARDS', 'new')),
      failing(version('FORWARDS', 'old')),
      failing(version('FORWARDS', 'new')),
      resent,
    ];
    const ids: string[] = [];
    for (const message of messages) ids.push((await post(message)).data.kept.id);
    for (const id of ids) await ended(id, 'failed');
    for (const id of ['LIVE', 'REVERTED', 'RESENT']) await post({ booking: version(id, 'new') });
    await post({ booking: version('CANCELLED', '', { status: 'cancelled' }) });

    await save('booking');
    for (const index of [0, 1, 2, 4, 3, 5, 6]) await replay(ids[index]);
    expect((await post(resent)).status).toBe(200);
    await ended(ids[7], 'succeeded');
    for (const id of ['LIVE', 'REVERTED', 'BACKWARDS', 'FORWARDS', 'RESENT'])
      expect((await inForce(id)).comment, id).toBe('new');
    expect(await inForce('CANCELLED')).toEqual({ status: 'cancelled' });
  });

  it('cancels although the booking was repeated in the meantime', async () => {
    await save(BRITTLE);
    const repeated = { booking: version('REPEATED', 'same') };
    await post(repeated);
    const id = await keep({ fails: true, booking: version('REPEATED', '', { status: 'cancelled' }) });
    expect((await post(repeated)).status).toBe(200);
    await save('booking');
    await replay(id);
    expect(await inForce('REPEATED')).toEqual({ status: 'cancelled' });
  });

  it.each([
    ['$number(guest)', 'Unable to cast value to a number: "…"'],
    ['$error("No such guest: " & $uppercase(guest))', 'No such guest: …'],
  ])("leaves no guest's value in the run or the log: %s", async (expression, words) => {
    await save(expression);
    const id = await keep({ guest: 'Zoë Unlogged', expression });
    expect((await runOf(id)).problem.message).toContain(words);
    expect(JSON.stringify([await runOf(id), world.logs])).not.toMatch(/unlogged/i);
    expect((await trial({ run: id })).problem).toMatch(/unlogged/i);
  });

  it('is erased after the retention period', async () => {
    await save(BRITTLE);
    const id = await keep({ fails: true, guest: 'Forgotten' });
    await world.sql("update kept_messages set received_at = now() - interval '91 days' where run_id = $1", [
      id,
    ]);
    await world.tick('prune');
    expect(await world.sql("select from kept_messages where body like '%Forgotten%'")).toEqual([]);
    await world.operator.post(`/admin/v1/runs/${id}/replay`);
    await eventually(async () => expect((await runOf(id)).problem?.code).toBe('message_erased'));
  });
});

it("serves a key's channels by their one mapping, or by the hotel in the URL, and no other key's", async () => {
  const north = await world.addChannel({ hotels: [{ hotel: 'NORTH', property: 'MUC', mappings: [] }] });
  const south = await world.addChannel({ hotels: [{ hotel: 'SOUTH', property: 'MUC', mappings: [] }] });
  const key = await world.operator.post('/admin/v1/api-keys', {
    name: 'Both',
    channels: [north.id, south.id],
  });
  const send = async (message: object, params = {}) =>
    (
      await httpClient(world.url, key.data.apiKey).post(
        '/v1/own-json',
        { status: 'cancelled', ...message },
        { params },
      )
    ).data;

  expect(await send({ id: 1 })).toMatchObject({ code: 'no_json_mapping' });
  await save('$', north.id);
  expect(await send({ id: 1, hotel: 'SOUTH' })).toMatchObject({ items: [{ hotel: 'SOUTH' }] });
  expect((await send({ id: 1, hotel: 'MUC' })).kept.reason).toContain("not one of this key's hotels");

  await save('$merge([$, { "id": "S-" & id }])', south.id);
  expect((await send({ id: 2, hotel: 'SOUTH' })).kept.reason).toContain('different JSON mappings');
  expect(await send({ id: 2 }, { hotel: 'SOUTH' })).toMatchObject({ items: [{ hotel: 'SOUTH', id: 'S-2' }] });
});
