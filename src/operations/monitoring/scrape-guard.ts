import type { Database } from '../../platform/database/database.ts';
import { endsWithin } from '../../platform/deadline.ts';
import { bearerToken, type Guard } from '../../platform/http/app.ts';
import { Refusal } from '../../platform/refusal.ts';
import { hashToken } from '../../platform/tokens.ts';
import { operatorGuard } from '../operators/guard.ts';

const CHECK_MS = 2000;
const REMEMBER_MS = 5 * 60_000;

/**
 * Operator tokens are kept in the database, and an outage of it is when metrics matter most.
 * So while it gives no verdict, a token that has been scraping goes on working, for this route alone.
 */
export function scrapeGuard(db: Database): Guard {
  const guard = operatorGuard(db);
  const trustedUntil = new Map<string, number>();

  return async (request, reply) => {
    const hash = hashToken(bearerToken(request) ?? '').toString('hex');
    for (const [known, until] of trustedUntil) if (until < Date.now()) trustedUntil.delete(known);
    const check = guard(request, reply).catch((error) => {
      // Also when the refusal comes too late for this request.
      if (error instanceof Refusal) trustedUntil.delete(hash);
      throw error;
    });
    try {
      if (!(await endsWithin(CHECK_MS, check)) && !trustedUntil.has(hash)) await check;
    } catch (error) {
      if (!trustedUntil.has(hash)) throw error;
    }
    trustedUntil.set(hash, Date.now() + REMEMBER_MS);
  };
}
