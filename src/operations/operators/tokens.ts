import { type Generated, sql } from 'kysely';
import { v7 as uuid } from 'uuid';
import { type Actor, audit } from '../../platform/database/audit.ts';
import { type Database, fromNow } from '../../platform/database/database.ts';
import { bearerToken, type Guard } from '../../platform/http/app.ts';
import { notFound, Refusal } from '../../platform/refusal.ts';
import { hashToken, newToken } from '../../platform/tokens.ts';
import { admitOperator, type Operator, type OperatorRole } from './roles.ts';

declare module '../../platform/database/database.ts' {
  interface Tables {
    operatorTokens: {
      id: string;
      name: string;
      role: OperatorRole;
      tokenHash: Buffer;
      createdAt: Generated<Date>;
      expiresAt: Date | null;
    };
  }
}

const isValid = sql<boolean>`(expires_at is null or expires_at > statement_timestamp())`;

export const validTokens = (db: Database) =>
  db.selectFrom('operatorTokens').select(['id', 'name', 'role']).where(isValid);

export const findOperatorToken = (db: Database, token: string) =>
  validTokens(db).where('tokenHash', '=', hashToken(token)).executeTakeFirst();

export function listOperatorTokens(db: Database) {
  return db
    .selectFrom('operatorTokens')
    .select(['id', 'name', 'role', 'createdAt', 'expiresAt'])
    .where(isValid)
    .orderBy('id')
    .execute();
}

async function issue(db: Database, { name, role }: Operator) {
  const [id, token] = [uuid(), newToken('ago_')];
  await db
    .insertInto('operatorTokens')
    .values({ id, name, role, tokenHash: hashToken(token) })
    .execute();
  return { id, name, role, token };
}

async function expire(db: Database, id: string, afterMs: number) {
  const token = await db
    .updateTable('operatorTokens')
    .set({ expiresAt: sql`least(expires_at, ${fromNow(afterMs)})` })
    .where('id', '=', id)
    .where(isValid)
    .returning(['name', 'role'])
    .executeTakeFirst();
  if (!token) throw notFound(`valid operator token ${id}`);
  return token;
}

export function createOperatorToken(
  pool: Database,
  actor: Actor,
  name: string,
  role: OperatorRole = 'admin',
) {
  return pool.transaction().execute(async (db) => {
    const issued = await issue(db, { name, role });
    await audit(db, actor, 'operator_token.created', null, { id: issued.id, name, role });
    return issued;
  });
}

/** Issues a successor. The old token works on for `overlapSeconds`. */
export function rotateOperatorToken(pool: Database, actor: Actor, id: string, overlapSeconds: number) {
  return pool.transaction().execute(async (db) => {
    const issued = await issue(db, await expire(db, id, overlapSeconds * 1000));
    await audit(db, actor, 'operator_token.rotated', null, { id, successor: issued.id, overlapSeconds });
    return issued;
  });
}

export function revokeOperatorToken(pool: Database, actor: Actor, id: string): Promise<void> {
  return pool.transaction().execute(async (db) => {
    await audit(db, actor, 'operator_token.revoked', null, { id, ...(await expire(db, id, 0)) });
  });
}

export function operatorGuard(db: Database): Guard {
  return async (request) => {
    const token = bearerToken(request);
    const operator = token && (await findOperatorToken(db, token));
    if (!operator)
      throw new Refusal(
        401,
        'unauthorized',
        'Send a valid operator token as "Authorization: Bearer <token>".',
      );
    admitOperator(request, operator);
  };
}
