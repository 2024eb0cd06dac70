import { sql } from 'kysely';
import { v5 as derivedId, v7 as newId } from 'uuid';
import { z } from 'zod';
import type { Engine, Work } from '../../../engine/work.ts';
import { sameContent } from '../../../platform/content.ts';
import { fromNow, json, lock, now } from '../../../platform/database/database.ts';
import { calendarDate, daysBetween, partnerCode, uuid } from '../../../platform/fields.ts';
import { Refusal } from '../../../platform/refusal.ts';
import { limitReservedRooms, setReservedRooms } from '../../ari/availability/reserved-rooms.ts';
import { lockRoomsOnSale } from '../../ari/availability/shortages.ts';
import type { Hotel } from '../../channels/hotels.ts';
import { nightsTaken } from '../reserved-rooms.ts';
import { codesForRooms, requireAvailable } from './availability.ts';
import { inTurn } from './turns.ts';

// A booking site keeps rooms for a few minutes, while its guest is with their bank.

const MOST_NIGHTS = 90;

const heldRoom = z
  .object({ roomType: partnerCode, ratePlan: partnerCode, arrival: calendarDate, departure: calendarDate })
  .refine(({ arrival, departure }) => departure > arrival && daysBetween(arrival, departure) <= MOST_NIGHTS, {
    path: ['departure'],
    error: `must be 1 to ${MOST_NIGHTS} nights after arrival`,
  });

export const holdRequest = z.strictObject({
  hotel: partnerCode,
  rooms: z
    .array(heldRoom)
    .min(1)
    .max(20)
    .describe("You can send a booking's rooms. Their other fields are ignored"),
  minutes: z.int().min(1).max(30).default(10),
});

export const holdSchema = z
  .object({
    id: z.string().describe('Send it as `roomHold` with the booking'),
    hotel: z.string(),
    expiresAt: z.date(),
  })
  .meta({ id: 'RoomHold' });

/** The name under which a checkout's rooms are reserved, as a booking's are under its confirmation. */
export const takerOf = (id: string) => `hold:${id}`;

interface Caller {
  keyId: string;
  idempotencyKey: string | undefined;
  /** The most rooms that one API key may keep at a time. */
  limit: number;
}

async function requireWithinLimit({ db }: Work, { keyId, limit }: Caller, wanted: number): Promise<void> {
  const { rooms } = await db
    .selectFrom('checkoutHolds')
    .select(sql<number>`coalesce(sum(jsonb_array_length(rooms)), 0)::integer`.as('rooms'))
    .where('keyId', '=', keyId)
    .where('expiresAt', '>', now)
    .executeTakeFirstOrThrow();
  if (rooms + wanted > limit)
    throw new Refusal(
      429,
      'too_many_holds',
      `This key may keep ${limit} rooms at a time, and keeps ${rooms}. Release some, or book without a hold.`,
    );
}

async function keepRooms(
  work: Work,
  hotel: Hotel,
  { rooms, minutes }: z.output<typeof holdRequest>,
  caller: Caller,
) {
  const { db } = work;
  const { keyId, idempotencyKey } = caller;
  const { account, propertyId, channelId } = hotel;
  await lockRoomsOnSale(db, [hotel]);
  await lock(db, `checkout-holds:${keyId}`);
  const id = idempotencyKey === undefined ? newId() : derivedId(`${hotel.hotel}\n${idempotencyKey}`, keyId);
  const earlier = await findHold(work, hotel, id);
  if (earlier && !sameContent(earlier.rooms, rooms))
    throw new Refusal(409, 'idempotency_conflict', 'This Idempotency-Key was used for other rooms.');
  if (earlier) return { hold: earlier, isNew: false };

  await releaseHold(work, id);
  await requireWithinLimit(work, caller, rooms.length);
  const delayMs = minutes * 60_000;
  const hold = await db
    .insertInto('checkoutHolds')
    .values({
      id,
      keyId,
      channelId,
      hotel: hotel.hotel,
      account,
      propertyId,
      rooms: json(rooms),
      expiresAt: fromNow(delayMs),
    })
    .returningAll()
    .executeTakeFirstOrThrow();
  const [codes] = await codesForRooms(work, hotel, rooms);
  const taker = takerOf(id);
  const nights = codes ? nightsTaken(rooms, [], codes) : [];
  await setReservedRooms(work, [{ confirmation: taker, account, propertyId, nights }]);
  await limitReservedRooms(db, taker, delayMs);

  await requireAvailable(work, { hotel, taker, rooms });
  await work.start({ workflow: 'end-room-hold', account, input: { id }, delayMs });
  return { hold, isNew: true };
}

/** Takes the rooms off sale for a while, or refuses as for a booking with `ifAvailable`. */
export const holdRooms = (
  engine: Engine,
  hotel: Hotel,
  request: z.output<typeof holdRequest>,
  caller: Caller,
) => inTurn(hotel, () => engine.commit((work) => keepRooms(work, hotel, request, caller)));

/** Finds one of the hotel's holds that has not expired. */
export async function findHold({ db }: Work, { channelId, hotel }: Hotel, id: string) {
  if (!uuid.safeParse(id).success) return undefined;
  return db
    .selectFrom('checkoutHolds')
    .selectAll()
    .where((eb) => eb.and({ id, channelId, hotel }))
    .where('expiresAt', '>', now)
    .executeTakeFirst();
}

/** Puts a hold's rooms back on sale. Returns false if the hold is gone, or does not fit `only`. */
export async function releaseHold(
  work: Work,
  id: string,
  only: { keyId?: string; isExpired?: boolean } = {},
): Promise<boolean> {
  const { keyId, isExpired = false } = only;
  const hold = await work.db
    .deleteFrom('checkoutHolds')
    .where((eb) => eb.and({ id, keyId }))
    .$if(isExpired, (query) => query.where('expiresAt', '<=', now))
    .returning(['account', 'propertyId'])
    .executeTakeFirst();
  if (hold) await setReservedRooms(work, [{ ...hold, confirmation: takerOf(id), nights: [] }]);
  return hold !== undefined;
}
