import { z } from 'zod';
import type { Channel } from '../../domain/channels/schemas.ts';
import { hashContent } from '../../platform/content.ts';
import { type Actor, audit } from '../../platform/database/audit.ts';
import { type Database, now } from '../../platform/database/database.ts';
import { invalidInput, notFound } from '../../platform/refusal.ts';
import { evaluate } from './expressions/evaluate.ts';
import { MappingFault } from './expressions/faults.ts';
import { LIMITS } from './expressions/limits.ts';

declare module '../../platform/database/database.ts' {
  interface Tables {
    jsonMappings: { channelId: string; expression: string; hash: Buffer; updatedAt: Date };
  }
}

export const expressionField = z
  .string()
  .max(LIMITS.expressionCharacters, `must have at most ${LIMITS.expressionCharacters} characters`)
  .regex(/\S/, 'must not be empty')
  .refine((text) => !/[\0\p{Surrogate}]/u.test(text), 'must be plain text')
  .describe('JSONata');

export const mappingRequest = z.strictObject({ expression: expressionField });

export const mappingSchema = z
  .object({ expression: z.string(), updatedAt: z.date() })
  .meta({ id: 'JsonMapping' });

export async function getMapping(db: Database, channelId: string) {
  const mapping = await db
    .selectFrom('jsonMappings')
    .select(['expression', 'updatedAt'])
    .where('channelId', '=', channelId)
    .executeTakeFirst();
  if (!mapping) throw notFound(`JSON mapping for the channel ${channelId}`);
  return mapping;
}

export async function saveMapping(db: Database, actor: Actor, { id, account }: Channel, expression: string) {
  await evaluate('operator', { expression }).catch((error) => {
    throw error instanceof MappingFault
      ? invalidInput([{ path: 'expression', message: error.message }])
      : error;
  });
  const mapping = { expression, hash: hashContent([expression]), updatedAt: now };
  return db.transaction().execute(async (db) => {
    await db
      .insertInto('jsonMappings')
      .values({ channelId: id, ...mapping })
      .onConflict((conflict) => conflict.column('channelId').doUpdateSet(mapping))
      .execute();
    await audit(db, actor, 'channel.json_mapping_set', account, { id });
    return getMapping(db, id);
  });
}

export function removeMapping(db: Database, actor: Actor, { id, account }: Channel): Promise<void> {
  return db.transaction().execute(async (db) => {
    await db.deleteFrom('jsonMappings').where('channelId', '=', id).execute();
    await audit(db, actor, 'channel.json_mapping_removed', account, { id });
  });
}
