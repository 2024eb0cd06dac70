import { z } from 'zod';
import { hastenRuns } from '../../engine/change-runs.ts';
import type { Engine } from '../../engine/work.ts';
import { systemClock, utcDate } from '../../platform/clock.ts';
import { type Database, now } from '../../platform/database/database.ts';
import { addDays } from '../../platform/fields.ts';
import type { Logger } from '../../platform/log.ts';
import { messageOf } from '../../platform/refusal.ts';
import { type Api, listOf } from './api-client.ts';

/** Far enough out to leave the nights that people try first untouched. */
const FIRST_ARRIVAL_DAYS = 210;

/** Beyond the channel's horizon. */
const FOR_VERIFY_DAYS = 600;

const SEEDS = {
  'SEED-1': {
    firstName: 'Mara',
    lastName: 'Lindqvist',
    roomType: 'DBL',
    source: 'Booking.com',
    total: '246.10',
  },
  'SEED-2': { firstName: 'Tomás', lastName: 'Ferreira', roomType: 'SGL', source: 'Expedia', total: '178.00' },
  'SEED-3': {
    firstName: 'Aiko',
    lastName: 'Brandt',
    roomType: 'DBL',
    source: 'Booking.com',
    total: '259.80',
  },
  // The channel has no such room type, so this one is held.
  'SEED-4': { firstName: 'Noor', lastName: 'Haddad', roomType: 'SUITE', source: 'Expedia', total: '520.00' },
  'SEED-5': {
    firstName: 'Piet',
    lastName: 'Okafor',
    roomType: 'DBL',
    source: 'Booking.com',
    total: '231.40',
  },
};
type Seed = keyof typeof SEEDS;

const REFUSED: Seed = 'SEED-5';
const REFUSAL = {
  status: 422,
  body: { messages: ['The demo had the sandbox refuse this once. A replay will go through.'] },
};

const sandboxDelays = z.object({ lookupDelayMs: z.number().nullable(), ariDeltaIntervalMs: z.number() });

const PUT_OFF = ['read-availability', 'read-validation-messages', 'end-room-hold'];

/**
 * The gateway's own runs that the demo waits for. Users' workflows are left out, since they may sleep for
 * days. So are those that are queued for later, such as the reads ten seconds after a booking.
 */
export const busyRuns = (db: Database) =>
  db
    .selectFrom('runs')
    .select('workflow')
    .where('sweepAt', 'is not', null)
    .where('trigger', 'is', null)
    .where((eb) => eb('workflow', 'not in', PUT_OFF).or('dueAt', '<=', now).or('state', '=', 'running'));

export interface SeedParts {
  engine: Engine;
  log: Logger;
  account: string;
  hotel: string;
  channel: Api;
  sandbox: Api;
  until(isDone: () => Promise<boolean>): Promise<void>;
}

function bookingFor(hotel: string, id: Seed) {
  const { roomType, source, total, ...booker } = SEEDS[id];
  const arrival = addDays(utcDate(systemClock), FIRST_ARRIVAL_DAYS + 3 * Object.keys(SEEDS).indexOf(id));
  const stay = { arrival, departure: addDays(arrival, 2), adults: roomType === 'SGL' ? 1 : 2 };
  return {
    hotel,
    id,
    revision: 1,
    source,
    currency: 'EUR',
    booker,
    rooms: [{ roomType, ratePlan: 'FLEX', total, ...stay }],
  };
}

/** Gives every page something to show. Bookings that an interrupted start has left are kept. */
export async function seedBookings({
  engine,
  log,
  account,
  hotel,
  channel,
  sandbox,
  until,
}: SeedParts): Promise<void> {
  const find = async (id: Seed) =>
    (await channel.call(listOf(z.object({ sync: z.string() })), `/v1/bookings?hotel=${hotel}&id=${id}`))
      .items[0];
  async function book(id: Seed): Promise<void> {
    if (!(await find(id))) await channel.call(z.unknown(), '/v1/bookings', bookingFor(hotel, id));
    await until(async () => (await find(id))?.sync !== 'pending');
  }

  // "verify" can tell what apaleo means by these only where a hotel has them.
  const examples = {
    ari: { ratePlanId: `${hotel}-FLEX-DBL`, restrictions: { closedOnDeparture: true } },
    overbooking: { unitGroupId: `${hotel}-DBL`, allowed: 2 },
    blocks: { unitGroupId: `${hotel}-SGL`, rooms: 2 },
  };
  const night = utcDate(systemClock, FOR_VERIFY_DAYS);
  for (const [control, example] of Object.entries(examples))
    await sandbox.call(z.unknown(), `/_sandbox/accounts/${account}/${control}`, {
      ...example,
      from: night,
      to: night,
    });

  // It also needs a cleaning fee and a promotion. These plans are not on the code of the demo's channel.
  for (const [code, promoCodes] of Object.entries({ APT: undefined, PROMO: ['WELCOME'] }))
    await sandbox
      .call(z.unknown(), `/_sandbox/accounts/${account}/rate-plans`, {
        code,
        promoCodes,
        propertyId: hotel,
        unitGroupId: `${hotel}-DBL`,
        channelCodes: ['Ibe'],
      })
      .catch((error) => {
        if (!messageOf(error).includes('exists already')) throw error;
      });

  // The sandbox's delays, and the one before a read-back, would add seconds to the first start.
  const usual = await sandbox.call(sandboxDelays, '/_sandbox/settings');
  await sandbox.call(
    sandboxDelays,
    '/_sandbox/settings',
    { lookupDelayMs: 0, ariDeltaIntervalMs: 0 },
    'PATCH',
  );

  await sandbox.call(z.unknown(), '/_sandbox/faults', {
    method: 'POST',
    path: '/v1/bookings',
    times: 1,
    effect: REFUSAL,
  });
  // This failure is intended, so it is not logged. A new user should not see an error first.
  const { level } = log;
  log.level = 'silent';
  await book(REFUSED).finally(() => Object.assign(log, { level }));
  await sandbox.call(z.unknown(), '/_sandbox/faults', undefined, 'DELETE');
  await Promise.all((Object.keys(SEEDS) as Seed[]).map(book));

  await until(async () => {
    await engine.commit((work) => hastenRuns(work, 'read-back-booking'));
    return (await busyRuns(engine.db).executeTakeFirst()) === undefined;
  });
  await sandbox.call(sandboxDelays, '/_sandbox/settings', usual, 'PATCH');
}
