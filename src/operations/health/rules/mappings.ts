import { sql } from 'kysely';
import { channelPage, currentChannels, type Rule, type Summary, someOf } from './rule.ts';

// Whether a channel's mapping still fits what apaleo has.

const soldProperties = sql`(
  select channel.*, hotel, property_id, listed, reviewed_plans, coalesce(catalog_changed_at, created_at) as changed_at
  from ${currentChannels} join channel_hotels using (channel_id, account)
    join properties on (properties.account, properties.id) = (channel.account, property_id)
  where active
) sold`;

const isOffered = sql`(plan.account, plan.property_id) = (sold.account, sold.property_id) and channel_code = any(channel_codes)`;

const OF_CHANNEL = { channel: sql`channel_id`, property: sql`property_id`, since: sql`changed_at` };

const mappingPage = (summary: Summary) =>
  channelPage(summary, `/mapping?${new URLSearchParams({ property: summary.properties[0] ?? '' })}`);

export const MAPPING_RULES: Rule[] = [
  {
    cause: 'missing_properties',
    topic: 'channels',
    status: 'failing',
    cases: {
      from: sql`${soldProperties} where not listed`,
      id: sql`channel_id || property_id`,
      ...OF_CHANNEL,
    },
    words: (summary) => ({
      reason: `${summary.channel.name} sells ${someOf(summary.properties)}, which apaleo no longer lists.`,
      meaning: 'The partner may go on selling these rooms, and such bookings cannot go into apaleo.',
      who: 'operator',
      advice:
        'Take the property out of the channel, unless the hotel brings it back in apaleo. Have the partner stop its sales.',
      route: channelPage(summary, '#properties'),
    }),
    alert: {
      example: sql`'Channel ' || name || ': ' || property_id`,
      title: () => 'Channels sell properties that apaleo no longer lists',
      advice: () => 'Ask the hotel. "channels remove-hotel" takes a property out.',
    },
  },
  {
    cause: 'missing_rate_plans',
    topic: 'channels',
    status: 'failing',
    cases: {
      from: sql`${soldProperties} join rate_mappings using (channel_id, hotel)
        where listed and not retired
          and not exists (select from rate_plans plan where ${isOffered} and plan.id = rate_plan_id)`,
      id: sql`channel_id || rate_plan_id`,
      subject: sql`rate_plan_id`,
      ...OF_CHANNEL,
    },
    words: (summary) => ({
      reason: `${summary.channel.name} is mapped to ${someOf(summary.subjects)}, which apaleo no longer offers to it.`,
      meaning: 'The partner may go on selling at the last price, and such bookings cannot go into apaleo.',
      who: 'hotel',
      advice:
        'Take the rate plan out of the mapping, which closes it at the partner, or enable it in apaleo again.',
      route: mappingPage(summary),
    }),
    alert: {
      example: sql`'Channel ' || name || ': ' || rate_plan_id`,
      title: () => 'Channels are mapped to rate plans that apaleo no longer offers',
      advice: () => 'The hotel corrects the mapping. "health" lists the channels.',
    },
  },
  {
    cause: 'new_rate_plans',
    topic: 'channels',
    status: 'behind',
    cases: {
      from: sql`(
        select sold.*, plan.id as rate_plan_id from ${soldProperties} join rate_plans plan on ${isOffered}
        where listed and plan.id <> all(reviewed_plans) and not exists (
          select from rate_mappings
          where (channel_id, hotel, rate_plan_id) = (sold.channel_id, sold.hotel, plan.id) and not retired)
      ) unmapped`,
      id: sql`channel_id || rate_plan_id`,
      subject: sql`rate_plan_id`,
      ...OF_CHANNEL,
    },
    words: (summary) => ({
      reason: `${someOf(summary.subjects)} ${summary.count === 1 ? 'is' : 'are'} new in apaleo, and not mapped for ${summary.channel.name}.`,
      meaning: 'The partner does not sell what is not mapped.',
      who: 'hotel',
      advice: "Enter the partner's codes, or save the mapping as it is to keep it off this channel.",
      route: mappingPage(summary),
    }),
  },
];
