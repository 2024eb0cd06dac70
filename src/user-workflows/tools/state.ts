import { sql } from 'kysely';
import { z } from 'zod';
import { type Database, fromNow, json } from '../../platform/database/database.ts';
import { argument } from '../arguments.ts';
import { PermanentError } from '../definition.ts';
import { TEN_YEARS_MS } from '../retry-policy.ts';
import type { StepScope } from '../scope.ts';
import type { State } from '../tool-types.ts';

const stateKey = z
  .string()
  .regex(/^[^\p{Cc}\p{Surrogate}]{1,500}$/u, 'must be 1 to 500 printable characters');
const expiry = z.strictObject({ ttlMs: z.number().positive().max(TEN_YEARS_MS).optional() }).default({});

const isLive = sql<boolean>`(workflow_state.expires_at is null or workflow_state.expires_at > now())`;

export function stateOf({ db, account, mask, serially, commit, loops }: StepScope): State {
  const isRow = (key: string) =>
    sql<boolean>`account = ${account} and key = ${argument('key', stateKey, key)}`;

  function columns(key: string, value: unknown, options: unknown) {
    if (value === undefined)
      throw new PermanentError('State cannot be set to undefined. Delete the key instead.');
    argument('key', stateKey, key);
    const { ttlMs } = argument('options', expiry, options);
    return {
      value: json(mask.storable('The value', value, `state "${key}"`)),
      expiresAt: ttlMs ? fromNow(ttlMs) : null,
    };
  }

  const upsert = (db: Database, key: string, row: ReturnType<typeof columns>, mayReplace: boolean) =>
    db
      .insertInto('workflowState')
      .values({ account, key: argument('key', stateKey, key), ...row })
      .onConflict((conflict) =>
        conflict
          .columns(['account', 'key'])
          .doUpdateSet(row)
          .where(sql<boolean>`${mayReplace} or not ${isLive}`),
      );

  return {
    async get<Value>(key: string) {
      const query = db.selectFrom('workflowState').select('value').where(isRow(key)).where(isLive);
      const value = (await serially(() => query.executeTakeFirst()))?.value;
      loops.noteRead(value);
      return value as Value | undefined;
    },
    async set(key, value, options) {
      await commit(({ db }) => upsert(db, key, columns(key, value, options), true).execute());
    },
    compareAndSet: (key, expected, value, options) =>
      commit(async ({ db }) => {
        const row = columns(key, value, options);
        const write =
          expected === undefined
            ? upsert(db, key, row, false).returning('key')
            : db
                .updateTable('workflowState')
                .set(row)
                .where(isRow(key))
                .where(isLive)
                .where(sql<boolean>`value = ${json(mask.storable('The expected value', expected))}::jsonb`)
                .returning('key');
        return (await write.executeTakeFirst()) !== undefined;
      }),
    async delete(key) {
      await commit(({ db }) => db.deleteFrom('workflowState').where(isRow(key)).execute());
    },
  };
}
