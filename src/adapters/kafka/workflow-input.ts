import { sql } from 'kysely';
import type { BookingFormat } from '../../domain/bookings/intake/format.ts';
import { type Database, lock, now } from '../../platform/database/database.ts';
import { LARGEST_JSON_BODY, parseJsonBody } from '../../platform/http/json-body.ts';
import { Refusal } from '../../platform/refusal.ts';
import type { WorkflowDefinition } from '../../user-workflows/definition.ts';
import { withoutCards } from '../../user-workflows/mask.ts';
import { topicTriggers } from '../../user-workflows/read-definition.ts';
import { requireAccount } from '../../user-workflows/start-once.ts';
import type { ConsumerSetUp } from './tables.ts';

/** Starts a run for each record. The run checks the input, so that it can be replayed once its schema is mended. */
export function workflowInput({ workflow, runAccount, topics: [topic] }: ConsumerSetUp): BookingFormat {
  return {
    largestBytes: LARGEST_JSON_BODY,
    read: async (bytes) => withoutCards(parseJsonBody(bytes)),
    async accept(work, messages) {
      if (runAccount !== null)
        await requireAccount(work.db, runAccount).catch((error) => {
          throw error instanceof Refusal ? new Error(error.message) : error;
        });
      const run = { workflow: workflow ?? '', trigger: { type: 'topic', topic }, priority: 'bulk' as const };
      const account = runAccount === null ? {} : { account: runAccount };
      await work.startAll(messages.map(({ read }) => ({ ...run, ...account, input: read })));
      return messages.map(() => true);
    },
  };
}

/** Stores the consumers that the workflows' triggers ask for, and removes their others. */
export function declareConsumers(pool: Database, definitions: WorkflowDefinition[]): Promise<void> {
  return pool.transaction().execute(async (db) => {
    await lock(db, 'workflows');
    const rows = definitions.flatMap((definition) =>
      topicTriggers(definition).map(({ topic, groupId, account, startAt = 'earliest', deadLetterTopic }) => ({
        groupId: groupId ?? `apaleo-gateway.${definition.name}.${topic}`,
        workflow: definition.name,
        runAccount: account ?? null,
        topics: [topic],
        startAt,
        deadLetterTopic: deadLetterTopic ?? null,
      })),
    );
    await db
      .deleteFrom('kafkaConsumers')
      .where(sql<boolean>`workflow = any(${definitions.map(({ name }) => name)})`)
      .where(sql<boolean>`group_id <> all(${rows.map(({ groupId }) => groupId)})`)
      .execute();
    for (const [index, row] of rows.entries()) {
      const stored = await db
        .insertInto('kafkaConsumers')
        .values(row)
        .onConflict((conflict) =>
          conflict
            .column('groupId')
            .doUpdateSet({ ...row, updatedAt: now })
            .where('kafkaConsumers.workflow', '=', row.workflow),
        )
        .returning('groupId')
        .executeTakeFirst();
      if (stored && rows.findIndex(({ groupId }) => groupId === row.groupId) === index) continue;
      const advice = 'Give each topic trigger a groupId of its own.';
      throw new Refusal(
        409,
        'group_taken',
        `The Kafka group ${row.groupId} of ${row.workflow} is in use. ${advice}`,
      );
    }
  });
}
