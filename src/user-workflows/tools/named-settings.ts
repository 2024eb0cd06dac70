import { z } from 'zod';
import { type Actor, audit } from '../../platform/database/audit.ts';
import type { Database } from '../../platform/database/database.ts';
import { notFound, parseInput } from '../../platform/refusal.ts';
import { storableText } from '../../platform/text.ts';
import { containsCard } from '../mask.ts';
import { requireAccount } from '../start-once.ts';
import { secretName } from './named-secrets.ts';

export const settingValue = z
  .string()
  .max(10_000)
  .refine((text) => storableText(text) === text, 'is not valid text')
  .refine((text) => !containsCard(text), 'looks like a card number, which the gateway does not store');

export const settingSchema = z
  .object({
    name: z.string(),
    account: z.string().nullable().describe('Null if it is for all accounts'),
    value: z.string(),
  })
  .meta({ id: 'WorkflowSetting' });

/** Without an account, a setting is for all of them. */
interface Address {
  name: string;
  account?: string | undefined;
}

export function setSetting(db: Database, actor: Actor, { name, account }: Address, value: string) {
  parseInput(z.object({ name: secretName, value: settingValue }), { name, value });
  return db.transaction().execute(async (db) => {
    if (account !== undefined) await requireAccount(db, account);
    await db
      .insertInto('workflowSettings')
      .values({ account: account ?? '', name, value })
      .onConflict((conflict) => conflict.columns(['account', 'name']).doUpdateSet({ value }))
      .execute();
    await audit(db, actor, 'setting.set', account ?? null, { name });
    return { name, account: account ?? null, value };
  });
}

export function deleteSetting(db: Database, actor: Actor, { name, account }: Address) {
  return db.transaction().execute(async (db) => {
    const { numDeletedRows } = await db
      .deleteFrom('workflowSettings')
      .where((eb) => eb.and({ name, account: account ?? '' }))
      .executeTakeFirst();
    if (numDeletedRows === 0n) throw notFound(`setting "${name}" for ${account ?? 'all accounts'}`);
    await audit(db, actor, 'setting.deleted', account ?? null, { name });
  });
}

export async function listSettings(db: Database) {
  const rows = await db
    .selectFrom('workflowSettings')
    .select(['name', 'account', 'value'])
    .orderBy('name')
    .orderBy('account')
    .execute();
  return rows.map((row) => ({ ...row, account: row.account || null }));
}

/** Returns the account's own setting, or else the one for all accounts. */
export async function readSetting(db: Database, account: string, name: string): Promise<string | undefined> {
  const row = await db
    .selectFrom('workflowSettings')
    .select('value')
    .where('name', '=', name)
    .where('account', 'in', [account, ''])
    .orderBy('account', 'desc')
    .executeTakeFirst();
  return row?.value;
}
