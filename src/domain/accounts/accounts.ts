import { z } from 'zod';
import type { Identity } from '../../clients/apaleo/identity.ts';
import type { Engine } from '../../engine/work.ts';
import { type Actor, audit } from '../../platform/database/audit.ts';
import { type Database, now } from '../../platform/database/database.ts';
import { type Page, toPage } from '../../platform/page.ts';
import { notFound } from '../../platform/refusal.ts';
import { availabilityOfProperty, availabilitySchema, presentAvailability } from './availability-source.ts';
import { requireConnected, startFullSetUp } from './connection.ts';
import { ACCOUNT_STATUSES } from './tables.ts';

export const accountSchema = z
  .object({
    code: z.string(),
    name: z.string(),
    status: z.enum(ACCOUNT_STATUSES),
    clientType: z.enum(['connect', 'simple']),
    connectedAt: z.date(),
    scopes: z
      .array(z.string())
      .nullable()
      .describe('What the hotel granted; null where apaleo does not list it'),
    missingScopes: z
      .array(z.string())
      .describe('Scopes that the gateway needs now; the hotel grants them by reconnecting'),
    properties: z.array(
      z.object({
        id: z.string(),
        name: z.string(),
        timeZone: z.string(),
        currency: z.string(),
        holdRooms: z.boolean(),
        freeRatePlans: z.array(z.string()).describe('The rate plans on which a night may cost nothing'),
        availability: availabilitySchema.optional().describe('Absent while no channel sells the property'),
      }),
    ),
    members: z.array(z.object({ subject: z.string(), name: z.string().nullable(), joinedAt: z.date() })),
  })
  .meta({ id: 'Account' });

export type Account = z.output<typeof accountSchema>;

interface Reader {
  db: Database;
  identity: Identity;
}

async function readAccounts(
  { db, identity }: Reader,
  comparison: '=' | '>',
  code: string,
  limit: number,
): Promise<Account[]> {
  const accounts = await db
    .selectFrom('accounts')
    .select(['code', 'name', 'status', 'clientType', 'connectedAt', 'scopes'])
    .where('code', comparison, code)
    .orderBy('code')
    .limit(limit)
    .execute();
  if (accounts.length === 0) return [];
  const codes = accounts.map((account) => account.code);
  const [properties, members] = await Promise.all([
    db
      .selectFrom('properties')
      .selectAll()
      .select(availabilityOfProperty.as('availability'))
      .where('account', 'in', codes)
      .where('listed', '=', true)
      .orderBy('id')
      .execute(),
    db.selectFrom('members').selectAll().where('account', 'in', codes).orderBy('joinedAt').execute(),
  ]);
  return accounts.map((account) =>
    accountSchema.parse({
      ...account,
      missingScopes: identity.missingScopes(account.scopes),
      properties: properties
        .filter((property) => property.account === account.code)
        .map((property) => ({ ...property, availability: presentAvailability(property.availability) })),
      members: members.filter((member) => member.account === account.code),
    }),
  );
}

export async function listAccounts(reader: Reader, limit: number, after = ''): Promise<Page<Account>> {
  const accounts = await readAccounts(reader, '>', after, limit + 1);
  return toPage(
    accounts,
    limit,
    (account) => account.code,
    (account) => account,
  );
}

export async function getAccount(reader: Reader, code: string): Promise<Account> {
  const [account] = await readAccounts(reader, '=', code, 1);
  if (!account) throw notFound(`account ${code}`);
  return account;
}

export function syncAccount(engine: Engine, actor: Actor, code: string): Promise<void> {
  return engine.commit(async (work) => {
    await requireConnected(work.db, code);
    await startFullSetUp(work, code);
    await audit(work.db, actor, 'account.synced', code);
  });
}

export async function noteLookupWorks(db: Database, account: string): Promise<void> {
  await db
    .updateTable('accounts')
    .set({ lookupProvenAt: now })
    .where('code', '=', account)
    .where('lookupProvenAt', 'is', null)
    .execute();
}
