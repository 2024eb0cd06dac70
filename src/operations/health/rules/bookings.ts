import { sql } from 'kysely';
import { isStopped } from '../../../engine/model/tables.ts';
import { counted } from '../../../platform/text.ts';
import { bookingsPage, type Rule, runOfBooking, type Summary } from './rule.ts';

/** These have a verdict or an alert of their own. A booking that waits for one of them becomes late. */
const ACCOUNT_WIDE_CODES = ['must_reconnect', 'account_disconnected', 'sending_paused'];

/** The hotel's console has a form or a button for these. */
const HOTEL_CODES = ['unmapped_code', 'unknown_source', 'foreign_currency'];

const SHORTEST_WAIT = sql`interval '2 minutes'`;

/** How long a booking may take to reach apaleo. An import is bulk work, and gives way to live bookings. */
const allowedWait = sql`case
  when arrival <= today then ${SHORTEST_WAIT}
  when arrival = today + 1 then interval '5 minutes'
  when priority = 'bulk' then interval '6 hours'
  else interval '15 minutes' end`;

/** The condition is that of the index `bookings_not_synced`. */
const undelivered = sql`(
  select bookings.account, confirmation, property_id, current_seq, synced_seq, last_departure, bookings.updated_at,
    state, priority, runs.updated_at as tried_at, problem ->> 'code' as code, problem ->> 'message' as message,
    state is null or state = 'discarded' as is_set_aside,
    held_seq > 0 or (${isStopped} and problem ->> 'code' <> all(${ACCOUNT_WIDE_CODES})) as is_held
  from bookings left join ${runOfBooking} on true
  where held_seq > 0 or synced_seq <> current_seq
) booking`;

const firstArrival = (booking: string) => sql`(
  select min(room ->> 'arrival')::date as arrival from booking_revisions revision, jsonb_array_elements(content -> 'rooms') room
  where revision.confirmation = ${sql.id(booking)}.confirmation and seq = current_seq)`;

/** As SQL: the bookings that are on their way to apaleo, each with `since`. */
export const waitingBookings = sql`(
  select booking.*, coalesce(received_at, updated_at) as since from ${undelivered}, lateral (
    select min(received_at) as received_at from booking_revisions revision
    where revision.confirmation = booking.confirmation and seq > synced_seq and disposition = 'applied'
  ) oldest
  where not is_set_aside and not is_held and code is distinct from 'account_disconnected'
) booking`;

const areOrIs = (count: number) => `${counted(count, 'booking')} ${count === 1 ? 'is' : 'are'}`;

function firstGuest({ subjects: [date], count }: Summary): string {
  if (!date) return '';
  const day = new Date(date).toLocaleDateString('en-GB', { dateStyle: 'medium', timeZone: 'UTC' });
  return ` The ${count > 1 ? 'earliest ' : ''}arrival is on ${day}.`;
}

export const BOOKING_RULES: Rule[] = [
  {
    cause: 'held_bookings',
    topic: 'bookings',
    status: 'behind',
    cases: {
      // The operator has seen a booking that was set aside. The hotel still has to expect its guest.
      from: sql`${undelivered} where case when is_set_aside then last_departure >= now()::date else is_held end`,
      id: sql`confirmation`,
      booking: sql`confirmation`,
      since: sql`coalesce(tried_at, updated_at)`,
      at: sql`tried_at`,
      subject: firstArrival('found'),
      code: sql`code`,
      isFailing: sql`not is_set_aside`,
    },
    words: (summary) => ({
      reason: `${areOrIs(summary.count)} held.${firstGuest(summary)}`,
      meaning: 'apaleo does not have what the channel last sent.',
      who: summary.codes.some((code) => HOTEL_CODES.includes(code)) ? 'hotel' : 'operator',
      advice: "The booking's page says what has to be done. Do not enter it in apaleo by hand.",
      route: bookingsPage(summary, 'sync=held'),
    }),
    alert: {
      by: sql`code`,
      when: sql`not is_set_aside and code is not null`,
      example: sql`message`,
      title: (code) => `Bookings are held (${code})`,
      advice: (code) => `apaleo does not match them yet. See "runs --code ${code}".`,
    },
  },
  {
    cause: 'late_bookings',
    topic: 'bookings',
    status: 'failing',
    cases: {
      from: sql`(
        select booking.*, arrival, (now() at time zone coalesce(time_zone, 'UTC'))::date as today
        from ${waitingBookings} left join properties on (properties.account, id) = (booking.account, property_id),
          lateral ${firstArrival('booking')} stay
        where since < now() - ${SHORTEST_WAIT}
      ) waiting where since < now() - ${allowedWait}`,
      id: sql`confirmation`,
      booking: sql`confirmation`,
      since: sql`since`,
      subject: sql`arrival`,
      code: sql`code`,
      detail: sql`message`,
    },
    words: (summary) => ({
      reason: `${areOrIs(summary.count)} taking too long to reach apaleo.${firstGuest(summary)}`,
      meaning:
        'A guest may arrive whom the front desk cannot find. The booking is kept, so do not enter it by hand.',
      ...(summary.codes.includes('must_reconnect')
        ? { who: 'hotel', advice: 'Click "Connect apaleo", and the bookings go through.' }
        : {
            who: 'operator',
            advice: 'Run "runs --state waiting" to see why, and check that a worker is running.',
          }),
      route: bookingsPage(summary, 'problem=late_bookings'),
    }),
    alert: {
      when: sql`code is null or code <> all(${ACCOUNT_WIDE_CODES})`,
      isOutage: true,
      title: () => 'Bookings are taking too long to reach apaleo',
      advice: () => 'See "bookings --sync pending" and "runs --state waiting".',
    },
  },
];
