import { sql } from 'kysely';
import type { Identity, Tokens } from '../../../clients/apaleo/identity.ts';
import { IdentityError } from '../../../clients/apaleo/identity-errors.ts';
import { type Database, fromNow, now } from '../../../platform/database/database.ts';
import { endsWithin } from '../../../platform/deadline.ts';

const RENEWALS_PER_LEASE = 3;

/**
 * The refreshes that this process has sent and whose tokens are not stored yet. apaleo may end a grant whose
 * refresh token comes twice, so each is sent once, and its answer is kept until the database has it.
 */
export class Refreshes {
  readonly #pool: Database;
  readonly #identity: Identity;
  readonly #unsaved = new Map<string, { spent: string; answer: Promise<Tokens> }>();

  constructor(pool: Database, identity: Identity) {
    this.#pool = pool;
    this.#identity = identity;
  }

  isUnsaved(account: string): boolean {
    return this.#unsaved.has(account);
  }

  forget(account: string): void {
    this.#unsaved.delete(account);
  }

  /**
   * Sends the refresh token unless it was already sent, and waits for the answer, even a late one. `locked`
   * is the transaction that has the grant's lock. If that transaction is lost, call again with a new one.
   */
  async exchange(locked: Database, account: string, spent: string): Promise<Tokens> {
    const earlier = this.#unsaved.get(account);
    const { answer } = earlier?.spent === spent ? earlier : await this.#send(account, spent);
    const ended = answer.catch(() => {});
    while (!(await endsWithin(this.#identity.timeoutMs / RENEWALS_PER_LEASE, ended))) {
      await this.#lease(account).execute();
      // Postgres ends an idle transaction, which would release the lock.
      await sql`select 1`.execute(locked);
    }
    try {
      return await answer;
    } catch (error) {
      this.forget(account);
      await this.#pool
        .updateTable('accounts')
        .set({ refreshUntil: null })
        .where('code', '=', account)
        .execute();
      throw error;
    }
  }

  async #send(account: string, spent: string) {
    this.forget(account);
    const { numUpdatedRows } = await this.#lease(account)
      .where((eb) => eb.or([eb('refreshUntil', 'is', null), eb('refreshUntil', '<=', now)]))
      .executeTakeFirst();
    if (numUpdatedRows === 0n)
      throw new IdentityError('unavailable', "Another process is waiting for apaleo's answer to a refresh.");
    const sent = { spent, answer: this.#identity.refresh(spent) };
    this.#unsaved.set(account, sent);
    return sent;
  }

  /**
   * The lock is lost with its connection, while apaleo may still answer. The lease is committed separately,
   * so it remains.
   */
  #lease(account: string) {
    const refreshUntil = fromNow(this.#identity.timeoutMs);
    return this.#pool.updateTable('accounts').set({ refreshUntil }).where('code', '=', account);
  }
}
