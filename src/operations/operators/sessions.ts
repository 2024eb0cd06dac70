import { type Actor, audit } from '../../platform/database/audit.ts';
import { type Database, fromNow, type Json, json, now } from '../../platform/database/database.ts';
import { Refusal } from '../../platform/refusal.ts';
import { hashToken, newToken } from '../../platform/tokens.ts';
import type { CompanyIdentity, CompanySignIn } from './company-sign-in.ts';
import type { Operator } from './roles.ts';
import { findOperatorToken, validTokens } from './tokens.ts';

export const OPERATOR_SESSION_MS = 8 * 3_600_000;
export const LINK_MINUTES = 15;

declare module '../../platform/database/database.ts' {
  interface Tables {
    operatorSessions: {
      tokenHash: Buffer;
      operatorTokenId: string | null;
      identity: Json<CompanyIdentity | null>;
      expiresAt: Date;
    };
    operatorLinks: { tokenHash: Buffer; operatorTokenId: string; expiresAt: Date };
  }
}

const nameOf = ({ email, subject }: CompanyIdentity) => email ?? subject;

type Proof = { operatorTokenId: string } | { identity: string };

async function openSession(db: Database, name: string, by: 'token' | 'link' | 'oidc', proof: Proof) {
  const session = newToken('agp_');
  await db
    .insertInto('operatorSessions')
    .values({ tokenHash: hashToken(session), expiresAt: fromNow(OPERATOR_SESSION_MS), ...proof })
    .execute();
  await audit(db, `operator:${name}`, 'operator.signed_in', null, { by });
  return session;
}

export function signInWithToken(pool: Database, token: string): Promise<string> {
  return pool.transaction().execute(async (db) => {
    const operator = await findOperatorToken(db, token);
    if (!operator)
      throw new Refusal(401, 'token_invalid', 'That is not an operator token, or it has been revoked.');
    if (operator.role === 'metrics')
      throw new Refusal(403, 'role_too_low', 'That token opens only the metrics. Sign in with another.');
    return openSession(db, operator.name, 'token', { operatorTokenId: operator.id });
  });
}

/** For an identity that the provider has vouched for and the allow-list has admitted. */
export function signInAs(pool: Database, identity: CompanyIdentity): Promise<string> {
  return pool
    .transaction()
    .execute((db) => openSession(db, nameOf(identity), 'oidc', { identity: json(identity) }));
}

/** Deleting the link is what makes it single-use. */
export function signInWithLink(pool: Database, code: string): Promise<string> {
  return pool.transaction().execute(async (db) => {
    const link = await db
      .deleteFrom('operatorLinks')
      .where('tokenHash', '=', hashToken(code))
      .where('expiresAt', '>', now)
      .returning('operatorTokenId')
      .executeTakeFirst();
    const operator =
      link && (await validTokens(db).where('id', '=', link.operatorTokenId).executeTakeFirst());
    if (!operator) {
      const message =
        'That link has been used or has expired. "apaleo-gateway operators link" makes another.';
      throw new Refusal(401, 'link_invalid', message);
    }
    return openSession(db, operator.name, 'link', { operatorTokenId: operator.id });
  });
}

/**
 * Picks the newest token with that name or id. If none is given, all valid tokens must have the same name.
 */
async function pickToken(db: Database, nameOrId: string | undefined) {
  const tokens = await validTokens(db).where('role', '<>', 'metrics').orderBy('id', 'desc').execute();
  const names = [...new Set(tokens.map(({ name }) => name))];
  const token = tokens.find(({ id, name }) =>
    nameOrId === undefined ? names.length === 1 : id === nameOrId || name === nameOrId,
  );
  if (token) return token;
  const advice =
    names.length === 0
      ? 'There is no operator token yet. "operators create <name>" issues one.'
      : `Name the token to sign in as: ${names.join(', ')}.`;
  throw new Refusal(404, 'not_found', advice);
}

/** A link stands for a token, so revoking the token also ends the link and its session. */
export function createSignInLink(pool: Database, actor: Actor, publicUrl: string, nameOrId?: string) {
  return pool.transaction().execute(async (db) => {
    const { id, name } = await pickToken(db, nameOrId);
    const code = newToken('agl_');
    const { expiresAt } = await db
      .insertInto('operatorLinks')
      .values({ tokenHash: hashToken(code), operatorTokenId: id, expiresAt: fromNow(LINK_MINUTES * 60_000) })
      .returning('expiresAt')
      .executeTakeFirstOrThrow();
    await audit(db, actor, 'operator_link.created', null, { id, name });
    return { url: `${publicUrl}/console/operator/link?code=${code}`, name, expiresAt };
  });
}

const deleteSession = (db: Database, session: string) =>
  db.deleteFrom('operatorSessions').where('tokenHash', '=', hashToken(session)).execute();

/** The token, the allow-list and the role are checked again on every request. */
export async function operatorOfSession(
  db: Database,
  company: CompanySignIn | undefined,
  session: string,
): Promise<Operator | undefined> {
  if (!session) return undefined;
  const row = await db
    .selectFrom('operatorSessions')
    .leftJoin(validTokens(db).as('tokens'), 'tokens.id', 'operatorSessions.operatorTokenId')
    .select(['name', 'role', 'identity'])
    .where('tokenHash', '=', hashToken(session))
    .where('expiresAt', '>', now)
    .executeTakeFirst();
  if (!row) return undefined;
  const { identity } = row;
  const [name, role] = identity ? [nameOf(identity), company?.roleOf(identity)] : [row.name, row.role];
  if (name && role) return { name, role };
  await deleteSession(db, session);
  return undefined;
}

export function signOut(pool: Database, actor: Actor, session: string): Promise<void> {
  return pool.transaction().execute(async (db) => {
    await deleteSession(db, session);
    await audit(db, actor, 'operator.signed_out', null);
  });
}
