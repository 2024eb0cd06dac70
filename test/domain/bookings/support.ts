import { afterEach, beforeAll, expect } from 'vitest';
import { day, eventually, httpClient } from '../../support/basics.ts';
import { booking, type HotelWorld, openHotel, room, shared, type WorldOptions } from '../../support/world.ts';

export const CREATE = ['POST', '/v1/bookings'] as const;
export const UNAVAILABLE = { status: 503 };
export const REFUSAL = { status: 422, body: { messages: ['Not today.'] } };

const EXTRAS = [
  { code: 'BREAKFAST', serviceId: 'MUC-BRKF' },
  { code: 'PARKING', serviceId: 'MUC-PARK' },
];

let numbers = 0;
export const newNumber = () => `N${++numbers}X`;

export const guest = (lastName: string, more: object = {}) => ({ primaryGuest: { lastName, ...more } });

/** A room for a guest of that name, which is also its id. */
export const roomFor = (name: string, changes: object = {}) => room({ id: name, ...guest(name), ...changes });

/** The fields of a stay that begins so many days from now, with one amount for each night. */
export const stay = (from: number, ...amounts: (string | number)[]) => ({
  arrival: day(from),
  departure: day(from + amounts.length),
  nights: amounts.map((amount) => ({ amount })),
});

export const withRoom = (changes: object = {}) => ({ rooms: [room(changes)] });

export const pathsOf = (list: { path: string }[] = []) => list.map(({ path }) => path);

export const amountsOf = ({ timeSlices }) => timeSlices.map((slice) => slice.totalAmount.amount);

/** Opens a hotel whose channel has extras, and which has a rate plan with breakfast and one with a cleaning fee. */
async function openWithExtras(options: WorldOptions) {
  const world = await openHotel(options);
  const codes = ['BB', 'APT'];
  for (const code of codes)
    await world.sandbox.control('POST', '/accounts/DEMO/rate-plans', {
      propertyId: 'MUC',
      code,
      unitGroupId: 'MUC-DBL',
    });
  const mappings = codes.map((code) => ({ roomType: 'DBL', ratePlan: code, ratePlanId: `MUC-${code}-DBL` }));
  await remap(world, mappings, EXTRAS);
  await world.idle();
  return world;
}

/** Adds to the channel's mapping. */
export async function remap({ operator, channel }: HotelWorld, mappings: object[], extras: object[] = []) {
  const [hotel] = (await operator.get(`/admin/v1/channels/${channel.id}`)).data.hotels;
  const saved = await operator.put(`/admin/v1/channels/${channel.id}/hotels/MUC`, {
    mappings: [...hotel.mappings, ...mappings],
    extras: [...hotel.extras, ...extras],
  });
  expect(saved.status, JSON.stringify(saved.data)).toBe(200);
}

export function sharedHotel(options: WorldOptions = {}) {
  const world = shared(openWithExtras, options);
  afterEach(() => world.sandbox.clearFaults());
  return world;
}

/** For a suite whose many bookings on the same nights must not be reported as overbookings. */
export function roomyHotel() {
  const world = sharedHotel();
  beforeAll(async () => {
    const allowance = { from: day(-1), to: day(30), allowed: 1000 };
    for (const of of [{ unitGroupId: 'MUC-DBL' }, { unitGroupId: 'MUC-SGL' }, { propertyId: 'MUC' }])
      await world.sandbox.control('POST', '/accounts/DEMO/overbooking', { ...of, ...allowance });
  });
  return world;
}

/** One booking number, as the channel, the sandbox's records, the front desk and an operator see it. */
export function track(world: HotelWorld, { id = newNumber(), channel = world.channel } = {}) {
  let revision = 0;
  const body = (changes: object = {}) => booking({ id, revision: ++revision, ...changes });
  const view = async () =>
    (await channel.api.get('/v1/bookings', { params: { hotel: 'MUC', id } })).data.items[0];
  const isOurs = ({ externalId }) => externalId === id || externalId?.startsWith(`${id}-`);
  const bookings = async () =>
    (await world.sandbox.state()).bookings.filter(({ reservations }) => reservations.some(isOurs));
  const rooms = async () => (await bookings()).flatMap(({ reservations }) => reservations);
  const until = async (fields: object) => channel.until((await view()).confirmation, fields);

  async function events() {
    const { items, more } = (await channel.api.get('/v1/events', { params: { hotel: 'MUC', limit: 1000 } }))
      .data;
    expect(more).toBe(false);
    return items.filter(({ data }) => data.id === id);
  }
  const eventTypes = async () => (await events()).map(({ type }) => type);

  return {
    id,
    view,
    until,
    bookings,
    rooms,
    events,
    eventTypes,
    /** What the front desk reads on the booking. */
    comment: async () => (await bookings()).at(-1).comment ?? '',
    live: async () => (await rooms()).filter(({ status }) => status !== 'Canceled'),
    /** Posts the next revision. */
    post: (changes?: object) => channel.post(body(changes)),
    /** Posts the next revision, and returns the booking once it is synced or held. */
    send: (changes?: object) => channel.book(body(changes)),
    /** Posts the next revision, which must reach apaleo. */
    async sync(changes?: object) {
      const answer = await channel.book(body(changes));
      expect(answer, JSON.stringify(answer)).toMatchObject({ sync: 'synced' });
      return answer;
    },
    atDesk: async (edit: object, index = 0) =>
      world.sandbox.control('PATCH', `/accounts/DEMO/reservations/${(await rooms())[index].id}`, edit),
    untilEvents: (...types: string[]) => eventually(async () => expect(await eventTypes()).toEqual(types)),
    /** Waits until the newest run has failed with this code. */
    async untilFailed(code: string) {
      const { confirmation } = await view();
      return eventually(async () => {
        const { runId } = (await world.operator.get(`/admin/v1/bookings/${confirmation}`)).data;
        const run = (await world.operator.get(`/admin/v1/runs/${runId}`)).data;
        expect(run).toMatchObject({ state: 'failed', problem: { code } });
        return run;
      });
    },
    detail: async () => (await world.operator.get(`/admin/v1/bookings/${(await view()).confirmation}`)).data,
    resolve: async (action: string, more: object = {}) =>
      world.operator.post(`/admin/v1/bookings/${(await view()).confirmation}/resolve`, { action, ...more }),
  };
}

/** Reads of availability come by the clock, during whichever test is running. */
const IN_THE_BACKGROUND = /^\/availability\//;

/** The calls that reach apaleo while `action` runs, and until all work has ended. */
export async function callsDuring(world: HotelWorld, action: () => Promise<unknown>): Promise<string[]> {
  await world.idle();
  const before = (await world.sandbox.requests()).map((call) => JSON.stringify({ ...call, status: 0 }));
  await action();
  await world.idle();
  return (await world.sandbox.requests())
    .filter((call) => !before.includes(JSON.stringify({ ...call, status: 0 })))
    .filter(({ path }) => !IN_THE_BACKGROUND.test(path))
    .map(({ method, path }) => `${method} ${path.replace(/\?.*/, '')}`);
}

export const writesDuring = async (world: HotelWorld, action: () => Promise<unknown>) =>
  (await callsDuring(world, action)).filter((call) => !call.startsWith('GET'));

/** The statuses with which apaleo has answered the calls whose path ends so. */
export const answersTo = async ({ sandbox }: HotelWorld, end: string) =>
  (await sandbox.requests())
    .filter(({ path }) => path.replace(/\?.*/, '').endsWith(end))
    .map(({ status }) => status);

/** Delivers a first booking and lets the gateway read it back. */
export async function proveLookup(world: HotelWorld) {
  await track(world).sync();
  await world.sql(
    "update runs set due_at = now(), sweep_at = now() where workflow = 'read-back-booking' and state = 'queued'",
  );
  await world.idle();
}

/** Books straight into apaleo, as the hotel's earlier integration did, and waits until it is listed. */
export async function bookInApaleo({ sandbox }: HotelWorld, rooms: object[], changes: object = {}) {
  const { data: token } = await httpClient(sandbox.url).post(
    '/connect/token',
    'grant_type=client_credentials',
    {
      auth: { username: 'DEMO-SP-GATEWAY', password: 'sandbox-secret' },
    },
  );
  const api = httpClient(sandbox.url, token.access_token);
  const night = (amount: number) => ({
    ratePlanId: 'MUC-FLEX-DBL',
    totalAmount: { amount, currency: 'EUR' },
  });
  const reservations = rooms.map((fields) => ({
    arrival: day(10),
    departure: day(12),
    adults: 2,
    timeSlices: [night(117.7), night(128.4)],
    ...guest('Booker'),
    ...fields,
  }));
  const body = {
    channelCode: 'ChannelManager',
    source: 'Booking.com',
    booker: { lastName: 'Booker' },
    reservations,
  };
  const { status, data } = await api.post('/distribution/v1/bookings', { ...body, ...changes });
  expect(status, JSON.stringify(data)).toBe(201);
  await eventually(async () =>
    expect((await api.get('/booking/v1/reservations', { params: { bookingId: data.id } })).status).toBe(200),
  );
  return data.id as string;
}

/** The tables that hold `text` anywhere. */
export async function tablesHolding({ sql }: HotelWorld, text: string): Promise<string[]> {
  const tables = await sql(
    "select format('%I.%I', schemaname, tablename) as name from pg_tables where schemaname not in ('pg_catalog', 'information_schema')",
  );
  const searches = tables.map(
    ({ name }) => `select '${name}' as name from ${name} t where strpos(t::text, $1) > 0`,
  );
  return (await sql(searches.join(' union '), [text])).map(({ name }) => name);
}
