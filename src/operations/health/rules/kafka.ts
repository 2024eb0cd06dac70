import { sql } from 'kysely';
import { counted } from '../../../platform/text.ts';
import { channelPage, currentChannels, type Rule } from './rule.ts';

// Whether records from Kafka get in. These queries list the consumers of workflows too, which only alerts report.

const NO_WORKER = 'No worker reads it. Set KAFKA_BROKERS on the workers.';

/** As SQL: the consumers that read nothing, each with `since` and `fault`. One failed check may be a rebalance. */
export const stoppedConsumers = sql`(
  select group_id, channel_id, workflow, run_account, coalesce(failing_since, last_sign) as since,
    case when last_sign < now() - interval '2 minutes' then ${NO_WORKER} else problem end as fault
  from kafka_consumers, greatest(seen_at, updated_at) last_sign
  where failed_at > failing_since or last_sign < now() - interval '2 minutes'
) stopped`;

const partitions = sql`(
  select kafka_offsets.*, channel_id, workflow, run_account
  from kafka_consumers join kafka_offsets using (group_id) where topic = any(topics)
)`;

export const laggingPartitions = sql`(
  select *, sum(end_offset - next_offset) over (partition by group_id) as lag from ${partitions} partitions
  where next_offset < awaited_offset and awaited_since < now() - interval '1 minute'
) lagging`;

export const partitionsWithGaps = sql`(
  select * from ${partitions} partitions where gap_at > now() - interval '30 days'
) gaps`;

const PARTITION = sql`group_id || '/' || topic || '/' || partition`;
const BOOKINGS_WAIT = 'Its bookings wait in Kafka, so guests may arrive whom you do not expect.';

export const KAFKA_RULES: Rule[] = [
  {
    cause: 'kafka_stopped',
    topic: 'channels',
    status: 'failing',
    hides: ['kafka_lag'],
    cases: {
      from: sql`${currentChannels} join ${stoppedConsumers} using (channel_id) where active`,
      id: sql`group_id`,
      channel: sql`channel_id`,
      since: sql`since`,
      detail: sql`fault`,
    },
    words: (summary) => ({
      reason: `The Kafka topics of ${summary.channel.name} are not being read.`,
      meaning: BOOKINGS_WAIT,
      who: 'operator',
      advice: 'Run "doctor", and check the brokers and the topics. Reading goes on by itself.',
      route: channelPage(summary),
    }),
    alert: {
      isOutage: true,
      title: () => 'Kafka topics are not being read',
      advice: () => 'Their bookings wait. "channels kafka show" says why.',
    },
  },
  {
    cause: 'kafka_lag',
    topic: 'channels',
    status: 'behind',
    cases: {
      from: sql`${currentChannels} join ${laggingPartitions} using (channel_id) where active`,
      id: PARTITION,
      channel: sql`channel_id`,
      since: sql`awaited_since`,
      subject: sql`lag`,
      isFailing: sql`awaited_since < now() - interval '15 minutes'`,
    },
    words: (summary) => ({
      reason: `${counted(Number(summary.subjects[0]), 'Kafka record')} of ${summary.channel.name} have not been read yet.`,
      meaning: BOOKINGS_WAIT,
      who: 'operator',
      advice: 'If the lag in "channels kafka show" does not fall, add a worker.',
      route: channelPage(summary),
    }),
    alert: {
      isOutage: true,
      title: () => 'Kafka records are piling up',
      advice: () => 'See "channels kafka show", and add a worker if the lag does not fall.',
    },
  },
  {
    cause: 'kafka_gap',
    topic: 'channels',
    status: 'failing',
    isDismissible: true,
    cases: {
      from: sql`${currentChannels} join ${partitionsWithGaps} using (channel_id)`,
      id: PARTITION,
      channel: sql`channel_id`,
      since: sql`gap_at`,
      at: sql`gap_at`,
      detail: sql`gap`,
    },
    words: (summary) => ({
      reason: `The Kafka offset of ${summary.channel.name} was out of range.`,
      meaning: 'Some of its bookings may never have reached the gateway.',
      who: 'partner',
      advice: 'Have the partner send its recent bookings again. Repeats change nothing.',
      route: channelPage(summary),
    }),
    alert: {
      title: () => 'Kafka offsets were out of range',
      advice: () => 'Records may be lost. Have the partner send its recent bookings again.',
    },
  },
];

/** As SQL: all that is wrong with the consumers of workflows, in the columns of an alert's check. */
export const workflowConsumerFaults = sql<{ fault: string }>`
  select null::text as reason, group_id, run_account, at, 'Workflow ' || workflow || ': ' || fault as fault from (
    select group_id, workflow, run_account, since as at, fault from ${stoppedConsumers}
    union all
    select group_id, workflow, run_account, awaited_since, lag || ' records have not been read yet.' from ${laggingPartitions}
    union all
    select group_id, workflow, run_account, gap_at, gap from ${partitionsWithGaps} where gap_at > now() - interval '24 hours'
  ) faults where workflow is not null`;
