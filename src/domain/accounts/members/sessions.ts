import { type Database, fromNow, now } from '../../../platform/database/database.ts';
import { hashToken, newToken } from '../../../platform/tokens.ts';
import type { Member } from './members.ts';

export const SESSION_MS = 12 * 3_600_000;
export async function openSession(db: Database, { account, subject }: Member): Promise<string> {
  const token = newToken('ags_');
  await db
    .insertInto('sessions')
    .values({ tokenHash: hashToken(token), account, subject, expiresAt: fromNow(SESSION_MS) })
    .execute();
  return token;
}

export const memberOfSession = (db: Database, token: string) => memberOfSessionHash(db, hashToken(token));

export function memberOfSessionHash(db: Database, tokenHash: Buffer): Promise<Member | undefined> {
  return db
    .selectFrom('sessions')
    .innerJoin('members', (join) =>
      join
        .onRef('members.account', '=', 'sessions.account')
        .onRef('members.subject', '=', 'sessions.subject'),
    )
    .select(['members.account', 'members.subject', 'members.name'])
    .where('tokenHash', '=', tokenHash)
    .where('expiresAt', '>', now)
    .executeTakeFirst();
}

export async function closeSession(db: Database, token: string): Promise<void> {
  await db.deleteFrom('sessions').where('tokenHash', '=', hashToken(token)).execute();
}
