import { sql } from 'kysely';
import { APALEO } from '../../../domain/accounts/access/apaleo-destinations.ts';
import { isStopped, isUnfinished } from '../../../engine/model/tables.ts';
import { currentChannels, type Rule, runOfBooking, someOf } from './rule.ts';

const STUCK_AFTER_FAILURES = 3;
const RUNS_IN_AN_OUTAGE = 3;

/** One outage shows under all of these, depending on the call that a run was making. */
export const OUTAGE_CODES = [
  'apaleo_unreachable',
  'apaleo_unavailable',
  'apaleo_no_answer',
  'apaleo_unreadable',
  'token_unavailable',
  'not_sent_in_time',
  'settling',
];

/** A run keeps its count of failures while it waits for something else, so its last attempt decides. */
export const isRetrying = sql`not ${isStopped} and failures >= ${STUCK_AFTER_FAILURES} and (
  runs.problem ->> 'code' = 'settling' or (
    select outcome in ('retrying', 'lost') from run_attempts where run_id = runs.id order by number desc limit 1))`;

const isParkedForOutage = sql`(state = 'waiting' and rate_limit ^@ ${`${APALEO}:`})`;

const waitsForApaleo = sql`(${isParkedForOutage} or runs.problem ->> 'code' = any(${OUTAGE_CODES}))`;

const lastEvent = (type: string) =>
  sql`(select at from events where events.account = found.account and type = ${type} order by id desc limit 1)`;

const accountsWithChannels = sql`(
  select code as account, status, client_type, connected_at, channels.id as channel_id
  from accounts left join channels on account = code and removed_at is null
) accounts`;

const BOOKINGS_WAIT = 'Bookings are kept, but are not in apaleo yet. Do not enter them by hand.';

export const CONNECTION_RULES: Rule[] = [
  {
    cause: 'disconnected',
    topic: 'connection',
    status: 'paused',
    cases: {
      from: sql`${accountsWithChannels} where status in ('disconnecting', 'disconnected')`,
      id: sql`account`,
      since: sql`coalesce(${lastEvent('account.disconnected')}, connected_at)`,
      affects: sql`channel_id`,
      subject: sql`client_type`,
    },
    words: ({ subjects }) => ({
      reason: 'The hotel has disconnected from apaleo.',
      meaning: 'No bookings reach apaleo, and no rates reach the partners.',
      ...(subjects.includes('simple')
        ? { who: 'operator', advice: 'Restart the gateway to connect it again.' }
        : { who: 'hotel', advice: 'Click "Connect apaleo" to go on.' }),
      route: '/console',
    }),
  },
  {
    cause: 'must_reconnect',
    topic: 'connection',
    status: 'failing',
    cases: {
      from: sql`${accountsWithChannels} where status = 'must_reconnect'`,
      id: sql`account`,
      since: sql`coalesce(${lastEvent('account.connection_lost')}, connected_at)`,
      at: lastEvent('account.connection_lost'),
      affects: sql`channel_id`,
      subject: sql`client_type`,
    },
    hides: ['apaleo_outage'],
    words: ({ subjects }) => ({
      reason: "apaleo no longer accepts the gateway's access.",
      meaning: BOOKINGS_WAIT,
      route: '/console',
      ...(subjects.includes('simple')
        ? {
            who: 'operator',
            advice: "Check the client's credentials and scopes at apaleo, and restart the gateway.",
          }
        : { who: 'hotel', advice: 'Click "Connect apaleo" as an admin of the apaleo account.' }),
    }),
    alert: {
      title: () => 'Accounts must reconnect',
      advice: () => 'Their bookings wait until a member clicks "Connect apaleo".',
    },
  },
  {
    // The webhook has it as `retrying_runs:client_rejected`.
    cause: 'client_rejected',
    topic: 'connection',
    status: 'failing',
    cases: {
      from: sql`runs where ${isUnfinished} and not ${isStopped} and problem ->> 'code' = 'client_rejected'`,
      id: sql`id`,
      since: sql`created_at`,
    },
    words: () => ({
      reason: "apaleo refuses the gateway's client id or secret.",
      meaning: BOOKINGS_WAIT,
      who: 'operator',
      advice: 'Correct APALEO_CLIENT_ID and APALEO_CLIENT_SECRET, and restart the gateway.',
      route: '/console/bookings?sync=pending',
    }),
  },
  {
    cause: 'apaleo_outage',
    topic: 'connection',
    status: 'failing',
    cases: {
      // After an unclear call a run waits a minute, and calls nothing. So several of those count before any has
      // failed often. A run loses its problem while it waits for its turn or has it, so a booking's failed calls
      // count too. The last part finds a host that is down or on trial, while no run is parked for it.
      from: sql`(
        select id, account, since, message from (
          select *, count(*) over (partition by account) as alike from (
            select id, account, coalesce(outages.since, created_at) as since,
              coalesce(outages.problem, runs.problem) ->> 'message' as message,
              ${isParkedForOutage} or (${isRetrying}) as is_certain
            from runs left join outages using (destination)
            where ${isUnfinished} and not ${isStopped} and ${waitsForApaleo}
            union all
            select runs.id, bookings.account, runs.created_at, failed.message, failures >= ${STUCK_AFTER_FAILURES}
            from bookings, lateral (
              select intent.problem ->> 'message' as message from booking_intents intent
              where intent.confirmation = bookings.confirmation and seq > synced_seq and intent.state in ('open', 'absent')
                and intent.problem ->> 'code' = any(${OUTAGE_CODES})
              order by intent.id desc limit 1
            ) failed, ${runOfBooking} left join outages using (destination)
            where synced_seq <> current_seq and attempt > 0
              and runs.state in ('queued', 'running', 'waiting') and waiting_for is null and ${waitsForApaleo} is not true
          ) cases
        ) waiting where is_certain or alike >= ${RUNS_IN_AN_OUTAGE}
        union all
        select null, account, since, problem ->> 'message'
        from outages join rate_limits on rate_limits.name = rate_limit join accounts on code = account
        where rate_limit ^@ ${`${APALEO}:`} and status = 'connected'
      ) failing`,
      id: sql`id`,
      since: sql`since`,
      detail: sql`message`,
    },
    words: () => ({
      reason: 'Calls to apaleo are failing.',
      meaning: BOOKINGS_WAIT,
      who: 'operator',
      advice: "Check apaleo's status and the network. The work goes on by itself when apaleo answers.",
      route: '/console/bookings?sync=pending',
    }),
    alert: {
      isOutage: true,
      title: () => 'Calls to apaleo are failing',
      advice: () => 'Bookings are kept and retried. Check apaleo\'s status, and run "doctor".',
    },
  },
  {
    cause: 'silent_ari',
    topic: 'connection',
    status: 'failing',
    cases: {
      from: sql`(
        select feed.account, feed.property_id, coalesce(last_push_at, feed.created_at) as heard_at, channel_id
        from ari_subscriptions feed join accounts on code = feed.account
          left join (channel_hotels hotel join channels on channels.id = channel_id)
            on (hotel.account, hotel.property_id, channels.channel_code) = (feed.account, feed.property_id, feed.channel_code)
        where silent and apaleo_id is not null and status = 'connected'
      ) feeds`,
      id: sql`account || '/' || property_id`,
      since: sql`heard_at`,
      at: sql`heard_at`,
      affects: sql`channel_id`,
      property: sql`property_id`,
    },
    words: ({ properties }) => ({
      reason: `apaleo has sent no rates for ${someOf(properties)} for over a day.`,
      meaning: 'Partners may be selling at old prices.',
      who: 'hotel',
      advice: 'Open a channel and click "Resync".',
      route: '/console/channels',
    }),
    alert: {
      example: sql`'Property ' || property_id`,
      title: () => 'apaleo has pushed no ARI for over a day',
      advice: () => 'Channels may be selling at old prices. Run "doctor".',
    },
  },
  {
    // The webhook has it as `failed_runs`.
    cause: 'stuck_ari',
    topic: 'connection',
    status: 'failing',
    cases: {
      from: sql`(
        select runs.account, channel_id, property_id, runs.created_at, runs.updated_at, runs.problem ->> 'message' as message
        from runs join ${currentChannels} using (account) join channel_hotels hotel using (channel_id, account)
          join properties on (properties.account, properties.id) = (runs.account, property_id)
        where state = 'failed' and workflow in ('subscribe-to-ari', 'apply-ari') and active and listed
          and case workflow when 'apply-ari' then property_id = input ->> 'propertyId' else not exists (
            select from ari_subscriptions feed
            where (feed.account, feed.property_id, feed.channel_code) = (runs.account, hotel.property_id, channel.channel_code)
              and apaleo_id is not null) end
      ) stuck`,
      id: sql`property_id`,
      since: sql`created_at`,
      at: sql`updated_at`,
      affects: sql`channel_id`,
      property: sql`property_id`,
      detail: sql`message`,
    },
    words: ({ properties }) => ({
      reason: `The gateway cannot take apaleo's rates for ${someOf(properties)}.`,
      meaning: 'Partners have no rates for these rooms, or sell them at old prices.',
      who: 'operator',
      advice: 'See "runs --state failed". Mend the cause, then replay them.',
      route: '/console/channels',
    }),
  },
  {
    cause: 'availability_fallback',
    topic: 'connection',
    status: 'behind',
    cases: {
      // A missing scope is the hotel's choice.
      from: sql`(
        select account, property_id, fallback, problem, coalesce(read_at, connected_at) as read_at
        from availability_reads join accounts on code = account
        where fallback in ('reads_failing', 'pushes_lower') and status = 'connected'
      ) reads`,
      id: sql`account || '/' || property_id`,
      since: sql`coalesce(${lastEvent('ari.fallback')}, read_at)`,
      property: sql`property_id`,
      detail: sql`problem`,
    },
    words: ({ properties }) => ({
      reason: `The free rooms of ${someOf(properties)} come from apaleo's regular updates.`,
      meaning: 'Partners learn of a sale at the desk after minutes instead of seconds.',
      who: 'operator',
      advice: 'Run "doctor", which says why they are not read from apaleo.',
      route: '/console',
    }),
    alert: {
      by: sql`fallback`,
      example: sql`concat_ws(': ', 'Property ' || property_id, problem)`,
      title: (reason) =>
        reason === 'pushes_lower'
          ? "apaleo's pushes have fewer rooms than its availability"
          : 'Availability cannot be read from apaleo',
      advice: () => 'Channels get the pushed figures, which are minutes late. Run "doctor".',
    },
  },
];
