import { sql } from 'kysely';
import { KAFKA_RECORD } from '../../../domain/channels/messages/log-records.ts';
import { isOfChannel } from '../../../domain/channels/messages/read.ts';
import { isUnfinished } from '../../../engine/model/tables.ts';
import { counted } from '../../../platform/text.ts';
import { channelPage, currentChannels, type Rule } from './rule.ts';

// Whether a channel's bookings get in.

/** Only this many of a channel's newest refusals are read, so that a flood of them does not slow every page. */
const MOST_READ = 1000;

const isRefused = sql`direction = 'in' and error is not null`;
const isAccepted = sql`direction = 'in' and error is null`;
const isBookingCall = sql`(type in ('POST /v1/bookings', 'POST /v1/ota', 'POST /v1/own-json', ${sql.lit(KAFKA_RECORD)}))`;

/** A booking site expects this answer when the last room has gone. */
const isUnexpected = sql`code is distinct from 'not_available'`;

const COLUMNS = sql`id, at, key_id, shared_by, hotel, booking_numbers, type, status, code, error, refusals, is_copy`;

const newestOfChannel = sql`${isOfChannel(sql`channel.channel_id`)} order by channel_id desc, at desc`;

const refusalsWithin = (period: string) => sql`${currentChannels}, lateral (
  select ${COLUMNS} from messages
  where ${isRefused} and at > now() - ${period}::interval and ${newestOfChannel}
  limit ${MOST_READ}
) refusal`;

/** Requests under a key for several channels that name no hotel of theirs. */
const unplacedRefusals = sql`(
  select ${COLUMNS} from messages
  where channel_id is null and ${isRefused} and at > now() - interval '24 hours' order by at desc limit ${MOST_READ}
) refusal`;

const isLater = sql`(later.at, later.id) > (refusal.at, refusal.id)`;

/** Two hotels may use the same number. A booking that was refused for a wrong hotel code comes again with another. */
const isAtHotel = (table: string) => sql`(${sql.id(table)}.hotel = refusal.hotel or not exists (
  select from channel_hotels known where (known.channel_id, known.hotel) = (refusal.channel_id, refusal.hotel)))`;

const ofNumber = sql`bookings.account = refusal.account and lower(bookings.number) = lower(refusal.number)
  and bookings.channel_id = refusal.channel_id and ${isAtHotel('bookings')}`;

/**
 * The bookings answer most cases, and much faster than the log. A repeat of an earlier OpenTravel message is
 * accepted too, but does not bring the change that was refused.
 */
const isSentAgain = sql`case
  when exists (
    select from bookings join booking_revisions using (confirmation) where ${ofNumber} and received_at > refusal.at offset 0)
  then true
  when refusal.channel_id is null or type = 'POST /v1/ota' or exists (select from bookings where ${ofNumber} offset 0)
  then exists (
    select from messages later
    where booking_numbers <> '{}' and booking_numbers @> array[refusal.number] and ${isAccepted} and ${isBookingCall}
      and (later.channel_id = refusal.channel_id or later.key_id = refusal.key_id) and ${isLater} and ${isAtHotel('later')}
      and (refusal.refusals is null or later.type <> refusal.type or refusal.number = any(applied)))
  else false end`;

/**
 * Without a number, nothing shows that it came again, except that such requests work now. The sender of a Kafka
 * record has seen no refusal, so there even that shows nothing.
 */
const worksAgain = sql`refusals is null and type <> ${sql.lit(KAFKA_RECORD)} and exists (
  select from messages later
  where later.channel_id = refusal.channel_id and ${isAccepted} and later.type = refusal.type and later.at >= refusal.at)`;

export const REQUEST_RULES: Rule[] = [
  {
    cause: 'stale_key',
    topic: 'channels',
    status: 'failing',
    isDismissible: true,
    cases: {
      from: sql`(
        select channel_id, account, name, id, at from ${refusalsWithin('24 hours')} where active and code = 'unauthorized'
        union all
        select channel_id, account, name, id, at from ${currentChannels} join ${unplacedRefusals} on channel_id = any(shared_by)
        where active and code = 'unauthorized'
      ) refusal
      where not exists (select from messages where channel_id = refusal.channel_id and ${isAccepted} and at >= refusal.at)
        and not exists (
          select from api_key_channels join api_keys on api_keys.id = key_id
          where channel_id = refusal.channel_id and last_used_at > refusal.at and coalesce(expires_at > now(), true))`,
      id: sql`id`,
      channel: sql`channel_id`,
      since: sql`at`,
      at: sql`at`,
    },
    words: (summary) => ({
      reason: `${summary.channel.name} made ${counted(summary.count, 'request')} with an API key that is no longer valid.`,
      meaning: 'Its bookings are refused, so guests may arrive whom you do not expect.',
      who: 'partner',
      advice: 'Give the partner the current key, and have it send the refused bookings again.',
      route: channelPage(summary, '#keys'),
    }),
    alert: {
      example: sql`'Channel ' || name`,
      isOutage: true,
      title: () => 'Partners use API keys that are no longer valid',
      advice: () => 'Their requests are refused. "health" lists the channels.',
    },
  },
  {
    cause: 'refused_bookings',
    topic: 'channels',
    status: 'behind',
    failingFrom: 3,
    isDismissible: true,
    cases: {
      // Releases up to 0.4 end a refusal by deleting it, which clears `refusals` in its copy.
      from: sql`(
        select refusal.*, number, coalesce((
          select item ->> 'reason' from jsonb_array_elements(refusals) item where item ->> 'number' = number limit 1
        ), error) as why
        from (
          select channel_id, account, name, refusal.* from ${refusalsWithin('7 days')}
          union all select null, null, null, * from ${unplacedRefusals}
        ) refusal left join unnest(booking_numbers) number on true
        where ${isBookingCall} and ${isUnexpected} and not (is_copy and refusals is null)
      ) refusal where not case when number is null then ${worksAgain} else ${isSentAgain} end`,
      id: sql`concat(channel_id, '/', coalesce(number, why))`,
      channel: sql`channel_id`,
      since: sql`at`,
      at: sql`at`,
      // The error of a request for several channels may be about another hotel's booking.
      detail: sql`concat_ws(': ', 'Booking ' || number, case when shared_by is null then why end)`,
    },
    words: (summary) => ({
      reason: `${counted(summary.count, 'booking')} from ${summary.channel.name} ${summary.count === 1 ? 'was' : 'were'} refused and not sent again.`,
      meaning: 'The partner may have sold, changed or cancelled stays that apaleo does not show.',
      who: 'partner',
      advice:
        'Have the partner correct each one and send it again. The message log has the numbers and reasons.',
      route: channelPage(summary, '/messages?failed=true'),
    }),
    alert: {
      when: sql`at > now() - interval '24 hours'`,
      example: sql`concat_ws(': ', 'Key ' || (select name from api_keys where id = key_id), number, why)`,
      title: () => "Partners' bookings were refused in the last 24 hours",
      advice: () =>
        'The hotel does not have them. "health" lists the channels, and their message logs say why.',
    },
  },
  {
    // The webhook has it as `failed_runs`, also if the message's account is not known.
    cause: 'kept_messages',
    topic: 'channels',
    status: 'failing',
    cases: {
      // The fault of a message for several channels may quote another hotel's booking.
      from: sql`(
        select channel.*, run_id, received_at, case when cardinality(channel_ids) = 1 then problem ->> 'message' end as fault
        from runs join kept_messages kept on run_id = runs.id
          join ${currentChannels} on channel.account = runs.account and channel_id = any(channel_ids)
        where ${isUnfinished} and workflow = 'map-message' and body is not null and (kept.hotel is null or exists (
          select from channel_hotels where (channel_id, hotel) = (channel.channel_id, kept.hotel)))
      ) kept`,
      id: sql`run_id`,
      channel: sql`channel_id`,
      since: sql`received_at`,
      at: sql`received_at`,
      detail: sql`fault`,
    },
    words: (summary) => ({
      reason: `${counted(summary.count, 'message')} from ${summary.channel.name} could not be turned into bookings.`,
      meaning:
        'Guests may arrive whom you do not expect. The messages are kept, so do not enter them by hand.',
      who: 'operator',
      advice: 'Mend the JSON mapping, then run "runs replay --workflow map-message".',
      route: channelPage(summary, '/messages'),
    }),
  },
  {
    cause: 'refused_requests',
    topic: 'channels',
    status: 'behind',
    atLeast: 10,
    isDismissible: true,
    cases: {
      from: sql`${refusalsWithin('1 hour')}
        where active and status in (400, 403, 422, 429) and not ${isBookingCall} and ${isUnexpected}`,
      id: sql`id`,
      channel: sql`channel_id`,
      since: sql`at`,
      at: sql`at`,
      detail: sql`concat_ws(': ', type, case when shared_by is null then error end)`,
    },
    words: (summary) => ({
      reason: `${counted(summary.count, 'request')} from ${summary.channel.name} were refused in the last hour.`,
      meaning: 'The partner may be unable to fetch rates or to take payments.',
      who: 'partner',
      advice: 'Pass the reason on to the partner.',
      route: channelPage(summary, '/messages?failed=true'),
    }),
  },
  {
    cause: 'stopped_booking',
    topic: 'channels',
    status: 'behind',
    isDismissible: true,
    cases: {
      // The partner booked on at least five of the seven days before, and at that rate ten more would have come.
      from: sql`${currentChannels}, lateral (
          select at as last_at from messages
          where ${isAccepted} and booking_numbers <> '{}' and ${newestOfChannel} limit 1
        ) last
        where case when active and not paused and last_at < now() - interval '24 hours' then (
          select count(distinct at::date) >= 5 and (now() - last_at) * count(*) > 10 * interval '7 days' from messages
          where channel_id = channel.channel_id and ${isAccepted} and booking_numbers <> '{}'
            and at > last_at - interval '7 days') end`,
      id: sql`channel_id`,
      channel: sql`channel_id`,
      since: sql`last_at`,
      at: sql`last_at`,
    },
    words: (summary) => ({
      reason: `${summary.channel.name} has sent no booking for much longer than usual.`,
      meaning: 'Its bookings may be stuck on its side, or it may have stopped selling your rooms.',
      who: 'partner',
      advice: "Compare with the partner's own list of bookings, and ask it about any that are missing.",
      route: channelPage(summary),
    }),
  },
  {
    cause: 'intake_fault',
    topic: 'channels',
    status: 'failing',
    cases: {
      // A fault that no process confirms any more belongs to a source that was turned off.
      from: sql`${currentChannels} join intake_faults using (channel_id) where seen_at > now() - interval '1 hour'`,
      id: sql`channel_id || source`,
      channel: sql`channel_id`,
      since: sql`since`,
      at: sql`since`,
      detail: sql`problem`,
    },
    words: (summary) => ({
      reason: `The watched folder of ${summary.channel.name} is failing.`,
      meaning: 'Files stay in the folder, and their bookings are not imported.',
      who: 'operator',
      advice:
        "Let the gateway's user write to the channel's folder in IMPORT_DIR, and to its done/ and error/.",
      route: channelPage(summary),
    }),
    alert: {
      by: sql`source`,
      example: sql`'Channel ' || name || ': ' || problem`,
      title: () => 'Watched folders are failing',
      advice: () => 'Their files are not imported. Check the permissions and the free space in IMPORT_DIR.',
    },
  },
];
