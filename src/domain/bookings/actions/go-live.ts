import { z } from 'zod';
import type { ApaleoClient } from '../../../clients/apaleo/client.ts';
import type * as apaleo from '../../../clients/apaleo/schemas.ts';
import type { Engine } from '../../../engine/work.ts';
import { DAY_MS } from '../../../platform/clock.ts';
import { type Actor, audit } from '../../../platform/database/audit.ts';
import { type Database, databaseTime } from '../../../platform/database/database.ts';
import { line, partnerCode } from '../../../platform/fields.ts';
import { refuseFailedCall } from '../../accounts/access/apaleo-access.ts';
import { type Hotel, markLinked } from '../../channels/hotels.ts';
import { departingSince, linkReservations, type Unclaimed, unclaimed } from '../delivery/link.ts';
import { confirmationFor, confirmationIn, TEST_ID_PREFIX, withoutRoomSuffix } from '../identifiers.ts';
import { isCancelled, stayInApaleo } from '../stay.ts';

export const linkRequest = z.strictObject({
  bookings: z
    .array(z.strictObject({ id: partnerCode, apaleoBookingId: line(64) }))
    .max(10_000)
    .optional()
    .describe(
      "The channel's numbers for apaleo's bookings. Default: read each number from the reservations' external code",
    ),
  sources: z
    .array(line(100))
    .optional()
    .describe('Only bookings from these sources, when several channels share the hotel'),
  roomSuffix: z
    .boolean()
    .default(true)
    .describe('Whether external codes end in a room number, as in 70412-1'),
  dryRun: z.boolean().default(false),
});

export const linkReport = z.object({
  linked: z.array(z.object({ id: z.string(), apaleoBookingId: z.string(), rooms: z.number() })),
  skipped: z.array(z.object({ apaleoBookingId: z.string(), reason: z.string() })),
  dryRun: z.boolean(),
});

type LinkRequest = z.output<typeof linkRequest>;

/** How far back to look for the rooms of a current booking that have departed already. */
const EARLIER_ROOMS_DAYS = 30;

function numberOf(rooms: Unclaimed[], roomSuffix: boolean): string | undefined {
  const numbers = new Set(
    rooms.map(
      ({ externalCode = '', formerNumber }) =>
        formerNumber ?? (roomSuffix ? withoutRoomSuffix(externalCode) : externalCode),
    ),
  );
  return numbers.size === 1 ? partnerCode.safeParse([...numbers][0]).data : undefined;
}

async function futureBookings(
  db: Database,
  client: ApaleoClient,
  hotel: Hotel,
  sources: string[] | undefined,
) {
  const now = +(await databaseTime(db));
  const listed = await client
    .reservations({
      propertyIds: hotel.propertyId,
      channelCode: hotel.channelCode,
      ...departingSince(now - EARLIER_ROOMS_DAYS * DAY_MS),
    })
    .catch(refuseFailedCall);
  const isWanted = (room: Unclaimed) =>
    !isCancelled(room) &&
    !room.externalCode?.startsWith(TEST_ID_PREFIX) &&
    (room.formerNumber !== undefined || !confirmationIn(room.externalCode ?? '')) &&
    (sources?.some((source) => source.toLowerCase() === room.source?.toLowerCase()) ?? true);
  const byBooking = new Map<string, Unclaimed[]>();
  for (const room of (await unclaimed(db, hotel.account, listed)).filter(isWanted)) {
    byBooking.set(room.bookingId, [...(byBooking.get(room.bookingId) ?? []), room]);
  }
  // A departed room is linked with the rest, or the channel's next change would book it again.
  const isToCome = (room: apaleo.Reservation) => Date.parse(room.departure) >= now;
  return new Map([...byBooking].filter(([, rooms]) => rooms.some(isToCome)));
}

/**
 * Stores a booking that has no revision yet and links its rooms. Returns false if the number is already in
 * use.
 */
export async function storeLinked(
  db: Database,
  hotel: Hotel,
  number: string,
  rooms: apaleo.Reservation[],
): Promise<boolean> {
  const { account, channelId, propertyId, timeZone } = hotel;
  const booking = { confirmation: confirmationFor(hotel, number), account, number };
  const lastDeparture = rooms
    .map((room) => stayInApaleo(room, timeZone).departure)
    .sort()
    .at(-1);
  const inserted = await db
    .insertInto('bookings')
    .values({
      ...booking,
      channelId,
      propertyId,
      hotel: hotel.hotel,
      lastDeparture,
      status: 'confirmed',
      lastSeq: 0,
      currentSeq: 0,
      mayExist: false,
    })
    .onConflict((conflict) => conflict.doNothing())
    .returning('confirmation')
    .executeTakeFirst();
  if (inserted) await linkReservations(db, { ...booking, timeZone, reservations: [] }, rooms);
  return inserted !== undefined;
}

async function isKnown(db: Database, hotel: Hotel, number: string): Promise<boolean> {
  return (
    (await db
      .selectFrom('bookings')
      .select('number')
      .where('confirmation', '=', confirmationFor(hotel, number))
      .executeTakeFirst()) !== undefined
  );
}

/** Gives the channel's numbers to the future bookings that apaleo already has from it. Safe to repeat. */
export async function linkExistingBookings(
  { db }: Engine,
  client: ApaleoClient,
  actor: Actor,
  hotel: Hotel,
  request: LinkRequest,
) {
  const { dryRun } = request;
  const found = await futureBookings(db, client, hotel, request.sources);
  const wanted =
    request.bookings ??
    [...found].map(([apaleoBookingId, rooms]) => ({
      apaleoBookingId,
      id: numberOf(rooms, request.roomSuffix),
    }));
  const uses = new Map<string | undefined, number>();
  for (const { id } of wanted) uses.set(id, (uses.get(id) ?? 0) + 1);

  const report: z.output<typeof linkReport> = { linked: [], skipped: [], dryRun };
  for (const { id, apaleoBookingId } of wanted) {
    const rooms = found.get(apaleoBookingId);
    found.delete(apaleoBookingId);
    const skip = (reason: string) => report.skipped.push({ apaleoBookingId, reason });
    if (!rooms) skip('It is no future booking of this hotel and channel code, or is linked already.');
    else if (id === undefined) skip('Its external codes do not give one number. Name the number yourself.');
    else if (uses.get(id) !== 1)
      skip(`The number ${id} would fit several bookings. Name the numbers yourself.`);
    else if (
      dryRun
        ? await isKnown(db, hotel, id)
        : !(await db.transaction().execute((trx) => storeLinked(trx, hotel, id, rooms)))
    ) {
      skip(`The gateway already has a booking ${id} from this channel. Check whether apaleo has it twice.`);
    } else report.linked.push({ id, apaleoBookingId, rooms: rooms.length });
  }
  if (dryRun) return report;

  await db.transaction().execute(async (trx) => {
    const { channelId, account } = hotel;
    // While any booking stays unlinked, a message that may be a change is still looked up in apaleo first.
    if (report.skipped.length === 0 && found.size === 0) await markLinked(trx, hotel);
    await audit(trx, actor, 'channel.bookings_linked', account, {
      id: channelId,
      hotel: hotel.hotel,
      linked: report.linked.length,
    });
  });
  return report;
}
