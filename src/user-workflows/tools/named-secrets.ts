import { z } from 'zod';
import { type Actor, audit } from '../../platform/database/audit.ts';
import type { Database } from '../../platform/database/database.ts';
import { eraseSecrets, type Secrets } from '../../platform/database/secrets.ts';
import { notFound, parseInput } from '../../platform/refusal.ts';
import { requireAccount } from '../start-once.ts';

/** The prefix keeps workflows and commands from reading the gateway's own secrets, which are in the same table. */
const PREFIX = 'workflow:';
export const MAX_SECRET_BYTES = 65_536;

export const secretName = z
  .string()
  .regex(/^[\w.-]{1,100}$/, 'must be up to 100 letters, digits, dots, - or _');

const newSecret = z.object({
  name: secretName,
  value: z.string().min(1, 'must not be empty'),
});

interface Vault {
  db: Database;
  secrets: Secrets;
}

/** Without an account, a secret is for all of them. */
interface Address {
  name: string;
  account?: string | undefined;
}

export function setSecret({ db, secrets }: Vault, actor: Actor, { name, account }: Address, value: string) {
  parseInput(newSecret, { name, value });
  return db.transaction().execute(async (db) => {
    if (account !== undefined) await requireAccount(db, account);
    await secrets.put(db, account ?? '', PREFIX + name, value);
    await audit(db, actor, 'secret.set', account ?? null, { name });
  });
}

export function deleteSecret(db: Database, actor: Actor, { name, account }: Address) {
  return db.transaction().execute(async (db) => {
    if ((await eraseSecrets(db, account ?? '', [PREFIX + name])) === 0)
      throw notFound(`secret "${name}" for ${account ?? 'all accounts'}`);
    await audit(db, actor, 'secret.deleted', account ?? null, { name });
  });
}

export async function listSecrets(db: Database) {
  const rows = await db
    .selectFrom('secrets')
    .select(['name', 'account'])
    .where('name', '^@', PREFIX)
    .orderBy('name')
    .orderBy('account')
    .execute();
  return rows.map(({ name, account }) => ({ name: name.slice(PREFIX.length), account: account || null }));
}

/** Returns the account's own secret, or else the one that is set for all accounts. */
export async function readSecret({ db, secrets }: Vault, account: string, name: string) {
  return (await secrets.get(db, account, PREFIX + name)) ?? secrets.get(db, '', PREFIX + name);
}
