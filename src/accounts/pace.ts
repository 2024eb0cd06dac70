import { setTimeout as sleep } from 'node:timers/promises';
import { sql } from 'kysely';
import { ApaleoError } from '../apaleo/errors.ts';
import { type Database, fromNow, now } from '../platform/database/database.ts';

/** Calls that an idle account may make at once. */
const BURST = 10;
const SOONEST_RETURN_MS = 250;

const msUntil = (moment: string) =>
  sql<number>`(extract(epoch from ${sql.ref(moment)} - clock_timestamp()) * 1000)::float8`;

/** How long a call may wait, in milliseconds. Or it takes only a turn that live work has no use for. */
type Patience = number | 'spare turn';

/** Spaces each account's calls to apaleo evenly. The schedule is a row in Postgres, shared by all processes. */
export class Pace {
  readonly #db: Database;
  readonly #intervalMs: number;
  readonly #burstMs: number;

  constructor(db: Database, requestsPerMinute: number) {
    this.#db = db;
    this.#intervalMs = 60_000 / requestsPerMinute;
    // A burst comes on top of the minute's calls, so a low limit gets a small one.
    this.#burstMs = Math.min(BURST * this.#intervalMs, 1000);
  }

  /**
   * Waits for the account's next turn if that comes within its `patience`. Otherwise throws when to come back.
   * Returns the number of the account's connection: read in this statement, it costs no round trip.
   */
  async takeTurn(account: string, patience: Patience, isBulk = false): Promise<number | null> {
    const connection = sql<number | null>`(select connection from accounts where code = ${account})`;
    const turn = sql<Date>`greatest(account_pace.next_call_at, account_pace.paused_until, ${fromNow(-this.#burstMs)})`;
    // A spare turn leaves half the burst, and comes only when no live run has been told to come back.
    const isInTime =
      patience === 'spare turn'
        ? sql<boolean>`${turn} <= ${fromNow(-this.#burstMs / 2)} and account_pace.next_return_at <= now()`
        : sql<boolean>`${turn} <= ${fromNow(patience)}`;
    const taken = await this.#db
      .insertInto('accountPace')
      .values({ ...this.#idle(account), nextCallAt: fromNow(this.#intervalMs - this.#burstMs) })
      .onConflict((conflict) =>
        conflict
          .column('account')
          .doUpdateSet({ nextCallAt: sql`${turn} + ${this.#interval}` })
          .where(isInTime),
      )
      .returning([msUntil('nextCallAt').as('ms'), connection.as('connection')])
      .executeTakeFirst();
    if (!taken) throw await this.turnAway(account, isBulk);

    const waitMs = taken.ms - this.#intervalMs;
    if (waitMs <= 0) return taken.connection;
    await sleep(waitMs);
    // A 429 may have come in while we slept.
    const paused = this.#db.selectFrom('accountPace').select('account').where('account', '=', account);
    if (await paused.where('pausedUntil', '>', now).executeTakeFirst())
      throw await this.turnAway(account, isBulk);
    return taken.connection;
  }

  /**
   * Gives each caller its own time to return, one interval apart, so that a backlog does not stampede.
   * Bulk work has a line of its own, or a live booking would be sent to the end of an import.
   */
  async turnAway(account: string, isBulk = false): Promise<ApaleoError> {
    const soonest = fromNow(SOONEST_RETURN_MS);
    const line = isBulk ? 'nextBulkReturnAt' : 'nextReturnAt';
    const free = isBulk
      ? sql`account_pace.next_return_at, account_pace.next_call_at + ${this.#burstMs / 2}::float8 * interval '1 millisecond'`
      : sql`account_pace.next_call_at`;
    const { ms } = await this.#db
      .insertInto('accountPace')
      .values({ ...this.#idle(account), [line]: soonest })
      .onConflict((conflict) =>
        conflict.column('account').doUpdateSet({
          [line]: sql`greatest(${sql.ref(`accountPace.${line}`)} + ${this.#interval}, ${free}, account_pace.paused_until, ${soonest})`,
        }),
      )
      .returning(msUntil(line).as('ms'))
      .executeTakeFirstOrThrow();
    const message = "Waiting for a turn within apaleo's rate limit for this account.";
    return new ApaleoError('unsent', 'rate_limited', message, { retryAfterMs: Math.max(ms, 0) });
  }

  async pause(account: string, ms: number): Promise<void> {
    await this.#db
      .updateTable('accountPace')
      .set({ pausedUntil: sql`greatest(paused_until, ${fromNow(ms)})` })
      .where('account', '=', account)
      .execute();
  }

  get #interval() {
    return sql`${this.#intervalMs}::float8 * interval '1 millisecond'`;
  }

  #idle(account: string) {
    const past = fromNow(-this.#burstMs);
    return { account, nextCallAt: past, pausedUntil: past, nextReturnAt: past };
  }
}
