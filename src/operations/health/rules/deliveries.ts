import { sql } from 'kysely';
import { isUnfinished } from '../../../engine/model/tables.ts';
import { channelPage, currentChannels, type Rule } from './rule.ts';

// Whether a channel's partner has our newest rates.

const FAILURES_IN_A_ROW = 3;
const BEHIND_AFTER = sql`interval '1 minute'`;
const FAILING_AFTER = sql`interval '1 hour'`;

const MAY_OVERSELL = 'This partner may sell rooms that you do not have, or at old prices.';

const sendingChannels = sql`(
  select channel_id, account, name, origin, ari from ${currentChannels} join channel_endpoints using (channel_id)
  where active and not paused
) channel`;

/** A push run ends only when the partner has confirmed everything, so an unfinished one means that it has not. */
const unfinishedPushes = sql`(
  select channel_id as behind, property_id, runs.created_at as since, failures, state = 'failed' as has_failed,
    problem ->> 'message' as message, failures >= ${FAILURES_IN_A_ROW} and problem ->> 'code' = 'partner_unavailable' as is_refused
  from runs join channel_hotels on channel_id = (input ->> 'channelId')::uuid and hotel = input ->> 'hotel'
  where ${isUnfinished} and workflow = 'push-ari'
) push`;

const deliveries = sql`messages where channel_id = channel.channel_id and direction = 'out'`;

const lastCallsFailed = sql`${FAILURES_IN_A_ROW} = (
  select count(error) from (select error from ${deliveries} order by id desc limit ${FAILURES_IN_A_ROW}) last)`;

const lastError = sql`(select error from ${deliveries} and error is not null order by id desc limit 1)`;

/** A test event is not retried, so after a change of the URL nothing else might end the old one's failures. */
const isCalledSinceSet = sql`not exists (
  select from audit_log
  where audit_log.account = channel.account and action = 'channel.endpoint_set' and details ->> 'id' = channel.channel_id::text
    and audit_log.at > (select at from ${deliveries} order by id desc limit 1))`;

const lastSwitched = (option: 'paused' | 'active') => sql`coalesce((
  select at from audit_log
  where audit_log.account = found.account and action = 'channel.changed'
    and details ->> 'id' = channel_id::text and details -> ${sql.lit(option)} is not null
  order by id desc limit 1), created_at)`;

export const DELIVERY_RULES: Rule[] = [
  {
    cause: 'channel_off',
    topic: 'channels',
    status: 'paused',
    cases: {
      from: sql`${currentChannels} where not active`,
      id: sql`channel_id`,
      channel: sql`channel_id`,
      since: lastSwitched('active'),
    },
    words: (summary) => ({
      reason: `${summary.channel.name} is switched off.`,
      meaning: "The partner's bookings are refused, and nothing is sent to it.",
      who: 'hotel',
      advice: 'Click "Switch on" to sell there again.',
      route: channelPage(summary),
    }),
  },
  {
    cause: 'channel_paused',
    topic: 'channels',
    status: 'paused',
    cases: {
      from: sql`${currentChannels} where active and paused`,
      id: sql`channel_id`,
      channel: sql`channel_id`,
      since: lastSwitched('paused'),
    },
    words: (summary) => ({
      reason: `${summary.channel.name} is paused.`,
      meaning: 'Nothing is sent to the partner, so it may sell rooms that are gone. Bookings still arrive.',
      who: 'hotel',
      advice: 'Click "Resume", and the partner catches up.',
      route: channelPage(summary),
    }),
  },
  {
    cause: 'partner_endpoint',
    topic: 'channels',
    status: 'failing',
    cases: {
      // A partner can refuse every push and accept the events in between, so a push's own failures count too.
      from: sql`(
        select channel.*, property_id,
          least(push.since, (
            select at from ${deliveries} and id > coalesce((select max(id) from ${deliveries} and error is null), 0)
            order by id limit 1)) as since,
          ${lastError} as error
        from ${sendingChannels} left join ${unfinishedPushes} on behind = channel_id and ari
        where is_refused or case when ${lastCallsFailed} then ${isCalledSinceSet} end
      ) failing`,
      id: sql`channel_id`,
      channel: sql`channel_id`,
      since: sql`since`,
      property: sql`property_id`,
      detail: sql`error`,
    },
    hides: ['rates_behind', 'partner_warnings'],
    words: (summary) => ({
      reason: `Deliveries to ${summary.channel.name} are failing.`,
      meaning:
        summary.properties.length > 0
          ? MAY_OVERSELL
          : 'This partner does not learn what becomes of its bookings.',
      who: 'partner',
      advice:
        'Pass its answer on to the partner, and check the URL and the mapping together. Deliveries are retried.',
      route: channelPage(summary, '#endpoint'),
    }),
    alert: {
      by: sql`origin`,
      example: sql`'Channel ' || name || ': ' || error`,
      isOutage: true,
      title: (origin) => `The partner's endpoint at ${origin} is failing`,
      advice: () => 'Calls are retried. See "channels endpoint deliveries", and tell the partner.',
    },
  },
  {
    cause: 'rooms_not_closed',
    topic: 'channels',
    status: 'failing',
    isDismissible: true,
    outlastsDisconnect: true,
    cases: {
      // `partner_endpoint` and `rates_behind` cover a channel that is on and not paused.
      from: sql`(
        select channel.*, ${lastError} as error from (
          select channels.id as channel_id, account, channels.name, closed_since
          from channels join accounts on code = account join channel_endpoints on channel_id = channels.id
          where closed_since is not null and removed_at is null and ari
            and (not active or paused or status in ('disconnecting', 'disconnected'))
        ) channel
        where exists (select from channel_hotels where channel_id = channel.channel_id and not closure_confirmed)
          and (closed_since < now() - ${FAILING_AFTER} or ${lastCallsFailed})
      ) unconfirmed`,
      id: sql`channel_id`,
      channel: sql`channel_id`,
      since: sql`closed_since`,
      at: sql`closed_since`,
      detail: sql`error`,
    },
    words: (summary) => ({
      reason: `${summary.channel.name} has not confirmed that your rooms are closed.`,
      meaning: 'This partner may go on selling your rooms, and its bookings may not reach apaleo.',
      who: 'partner',
      advice: 'Ask the partner to close your rooms, or to mend its endpoint. The closure is retried.',
      route: channelPage(summary),
    }),
    alert: {
      example: sql`concat_ws(': ', 'Channel ' || name, error)`,
      title: () => 'Rooms could not be closed at partners',
      advice: () => 'They may still be on sale. "health" lists the channels.',
    },
  },
  {
    cause: 'rates_behind',
    topic: 'channels',
    status: 'behind',
    cases: {
      from: sql`${sendingChannels} join ${unfinishedPushes} on behind = channel_id
        where ari and (failures > 0 or has_failed or since < now() - ${BEHIND_AFTER})`,
      id: sql`channel_id`,
      channel: sql`channel_id`,
      since: sql`since`,
      property: sql`property_id`,
      subject: sql`case when failures > 0 and not has_failed then 'retrying' end`,
      detail: sql`message`,
      isFailing: sql`has_failed or since < now() - ${FAILING_AFTER}`,
    },
    words: (summary) => ({
      reason: `${summary.channel.name} does not have the newest rates and availability.`,
      meaning: MAY_OVERSELL,
      route: channelPage(summary, '#endpoint'),
      ...(summary.subjects.includes('retrying')
        ? { who: 'partner', advice: 'The delivery is retried. If it fails again, tell the partner.' }
        : {
            who: 'operator',
            advice: 'See "runs --workflow push-ari", and the endpoint\'s calls per minute.',
          }),
    }),
    alert: {
      when: sql`failures < ${FAILURES_IN_A_ROW} and since < now() - ${FAILING_AFTER}`,
      example: sql`concat_ws(': ', 'Channel ' || name, message)`,
      title: () => 'Partners have been without the newest ARI for over an hour',
      advice: () => 'See "runs --workflow push-ari".',
    },
  },
  {
    cause: 'partner_warnings',
    topic: 'channels',
    status: 'behind',
    isDismissible: true,
    cases: {
      // Some partners put the same warning into every answer, so words that were dismissed stay so.
      from: sql`${sendingChannels}, lateral (
          select id, at, hotel, type, warning from ${deliveries} and warning is not null order by id desc limit 20
        ) warned
        where at > now() - interval '7 days'
          and not exists (
            select from ${deliveries} and id > warned.id and (hotel, type) = (warned.hotel, warned.type)
              and error is null and warning is null)
          and not exists (
            select from dismissed_verdicts dismissed
            where dismissed.account = channel.account and key = 'partner_warnings:' || channel_id and detail = warning)`,
      id: sql`id`,
      channel: sql`channel_id`,
      since: sql`at`,
      at: sql`at`,
      detail: sql`warning`,
    },
    words: (summary) => ({
      reason: `${summary.channel.name} accepted an update with a warning.`,
      meaning: 'The partner may have left out part of it, and may sell rooms that you do not have.',
      who: 'partner',
      advice: 'Ask the partner what the warning means. Correct the mapping if need be, then click "Resync".',
      route: channelPage(summary, '#endpoint'),
    }),
    alert: {
      example: sql`'Channel ' || name || ': ' || warning`,
      isOutage: true,
      title: () => 'Partners accept ARI with warnings',
      advice: () => 'They may have left out part of it. See "channels show", and ask the partner.',
    },
  },
  {
    cause: 'stopped_polling',
    topic: 'channels',
    status: 'behind',
    isDismissible: true,
    cases: {
      // A habit takes a day and twenty polls, so that trying the API out does not make one.
      from: sql`${currentChannels} join channel_polls using (channel_id)
        where active and polls >= 20 and last_at > first_at + interval '1 day'
          and last_at < now() - greatest(3 * longest_gap, interval '30 minutes')
          and not exists (select from channel_endpoints where channel_id = channel.channel_id and ari)`,
      id: sql`channel_id`,
      channel: sql`channel_id`,
      since: sql`last_at`,
      at: sql`last_at`,
    },
    words: (summary) => ({
      reason: `${summary.channel.name} has not fetched rates for much longer than usual.`,
      meaning: MAY_OVERSELL,
      who: 'partner',
      advice: 'Ask the partner whether its connection is running.',
      route: channelPage(summary),
    }),
    alert: {
      example: sql`'Channel ' || name`,
      title: () => 'Partners have stopped fetching ARI',
      advice: () => '"health" lists the channels. Ask their partners.',
    },
  },
];
