import { setTimeout as sleep } from 'node:timers/promises';
import { sql } from 'kysely';
import type { PermitWait } from '../../engine/queue/permit-wait.ts';
import { batched } from '../../platform/database/batching.ts';
import { asInterval, type Database, fromNow, json } from '../../platform/database/database.ts';
import { ApaleoError } from './errors.ts';

/** Calls that an idle account may make at once. */
const BURST = 10;
const SOONEST_RETURN_MS = 250;
/** An account has a backlog when its announced calls need longer than this at the rate limit. */
const BACKLOG_MS = 1000;
/** Return times in a backlog are rounded down to a multiple of this, so that the runs' statements are batched. */
const RETURN_ROUNDING_MS = 180;

const NO_PERMIT = {
  code: 'rate_limited',
  message: "Waiting for a turn within apaleo's rate limit for this account.",
} as const;

/**
 * How many milliseconds a call may wait. With `spare permit`, it takes only a permit that live work does not
 * need.
 */
type MaxWait = number | 'spare permit';

interface PermitRequest {
  account: string;
  /** Null asks for a spare permit. */
  maxWaitMs: number | null;
}

interface Permit {
  account: string;
  /** The time until the account's next permit after this one. */
  ms: number;
  connection: number | null;
}

const msUntil = (moment: string) =>
  sql<number>`(extract(epoch from ${sql.ref(moment)} - clock_timestamp()) * 1000)::float8`;

const isPaused = batched(async (db, accounts: string[]) => {
  const { rows } = await sql<{ account: string }>`
    select account from account_pace where account = any(${accounts}) and paused_until > now()`.execute(db);
  return accounts.map((account) => rows.some((row) => row.account === account));
});

/** Spaces each account's calls to apaleo evenly. The schedule is a row in Postgres, shared by all processes. */
export class RateLimiter {
  readonly #db: Database;
  readonly #intervalMs: number;
  readonly #burstMs: number;
  /** For each account, the time by which the calls announced in this process can all have had a permit. */
  readonly #busyUntil = new Map<string, number>();
  readonly #take = batched((db, requests: PermitRequest[]) => this.#takePermits(db, requests));
  readonly #liveReturnTime = batched((db, accounts: string[]) => this.#timesToReturn(db, accounts, false));
  readonly #bulkReturnTime = batched((db, accounts: string[]) => this.#timesToReturn(db, accounts, true));

  constructor(db: Database, requestsPerMinute: number) {
    this.#db = db;
    this.#intervalMs = 60_000 / requestsPerMinute;
    // A burst is in addition to the calls per minute, so a low limit gets a small burst.
    this.#burstMs = Math.min(BURST * this.#intervalMs, 1000);
  }

  /**
   * Waits for the account's next permit, if it comes within `maxWait`. Otherwise it throws an error that says
   * when to retry. It returns the number of the account's connection, which saves the caller a query.
   */
  async takePermit(account: string, maxWait: MaxWait, isBulk = false): Promise<number | null> {
    const taken = await this.#take(this.#db, {
      account,
      maxWaitMs: maxWait === 'spare permit' ? null : maxWait,
    });
    if (!taken) throw await this.refuseUntilLater(account, isBulk);

    const waitMs = taken.ms - this.#intervalMs;
    if (waitMs <= 0) return taken.connection;
    await sleep(waitMs);
    // Another call may have got a 429 during the sleep.
    if (await isPaused(this.#db, account)) throw await this.refuseUntilLater(account, isBulk);
    return taken.connection;
  }

  /**
   * Gives each caller its own retry time, one interval apart, so that a backlog does not retry all at once.
   * Bulk work has separate retry times. Otherwise a live booking would wait until the end of an import.
   */
  async refuseUntilLater(account: string, isBulk = false): Promise<ApaleoError> {
    const ms = await (isBulk ? this.#bulkReturnTime : this.#liveReturnTime)(this.#db, account);
    return new ApaleoError('unsent', NO_PERMIT.code, NO_PERMIT.message, { retryAfterMs: Math.max(ms, 0) });
  }

  /** Announces one more live call. If the account has a backlog, it returns how long the call should wait. */
  nextPermitFor(account: string): ReturnType<PermitWait> {
    const now = performance.now();
    const startsAt = Math.max(this.#busyUntil.get(account) ?? 0, now);
    this.#busyUntil.set(account, startsAt + this.#intervalMs);
    if (startsAt - now <= BACKLOG_MS) return undefined;
    return this.#liveReturnTime(this.#db, account).then((ms) => ({
      delayMs: ms - ((Date.now() + ms) % RETURN_ROUNDING_MS),
      problem: NO_PERMIT,
    }));
  }

  async pause(account: string, ms: number): Promise<void> {
    await this.#db
      .updateTable('accountPace')
      .set({ pausedUntil: sql`greatest(paused_until, ${fromNow(ms)})` })
      .where('account', '=', account)
      .execute();
  }

  /**
   * A statement can update an account's row only once. So the first round tries to grant an account's
   * requests as one batch, and later rounds take the remaining requests one by one.
   */
  async #takePermits(db: Database, requests: PermitRequest[]): Promise<(Permit | undefined)[]> {
    const permits = new Map<PermitRequest, Permit | undefined>();
    for (let round = 0; permits.size < requests.length; round++) {
      const batches = new Map<string, PermitRequest[]>();
      for (const request of requests.filter((request) => !permits.has(request))) {
        const batch = batches.get(request.account);
        const isAlike = request.maxWaitMs !== null && request.maxWaitMs === batch?.[0]?.maxWaitMs;
        if (!batch) batches.set(request.account, [request]);
        else if (round === 0 && isAlike) batch.push(request);
      }
      const lastPermits = await this.#takeForBatches(db, [...batches.values()]);
      for (const [account, batch] of batches) {
        const last = lastPermits.find((permit) => permit.account === account);
        if (!last && batch.length > 1) continue;
        for (const [behind, request] of batch.toReversed().entries())
          permits.set(request, last && { ...last, ms: last.ms - behind * this.#intervalMs });
      }
    }
    return requests.map((request) => permits.get(request));
  }

  /** Grants each batch whose permits all come within its maximum wait. Returns the last permit of each. */
  async #takeForBatches(db: Database, batches: PermitRequest[][]): Promise<Permit[]> {
    const wanted = batches.map((batch) => ({ ...batch[0], othersMs: (batch.length - 1) * this.#intervalMs }));
    const past = fromNow(-this.#burstMs);
    const ofBatch = (ms: string) =>
      asInterval(sql`(select ${sql.raw(ms)} from party where account = excluded.account)`);
    const first = sql`greatest(account_pace.next_call_at, account_pace.paused_until, ${past})`;
    const last = sql`${first} + ${ofBatch('"othersMs"')}`;
    // A spare permit is granted only if half the burst is unused and no live run is waiting to retry.
    const isSpare = sql`${first} <= ${fromNow(-this.#burstMs / 2)} and account_pace.next_return_at <= now()`;
    const { rows } = await sql<Permit>`
      with party as (
        select * from json_to_recordset(${json(wanted)}) as party(account text, "maxWaitMs" float8, "othersMs" float8)
      )
      insert into account_pace (account, next_call_at, paused_until, next_return_at)
      select account, ${fromNow(this.#intervalMs - this.#burstMs)} + ${asInterval(sql`"othersMs"`)}, ${past}, ${past}
      from party order by account
      on conflict (account) do update set next_call_at = ${last} + ${asInterval(this.#intervalMs)}
      where coalesce(${last} <= now() + ${ofBatch('"maxWaitMs"')}, ${isSpare})
      returning account, ${msUntil('next_call_at')} as ms, (select connection from accounts where code = account)
    `.execute(db);
    return rows;
  }

  async #timesToReturn(db: Database, accounts: string[], isBulk: boolean): Promise<number[]> {
    const [past, soonest] = [fromNow(-this.#burstMs), fromNow(SOONEST_RETURN_MS)];
    const interval = asInterval(this.#intervalMs);
    const last = sql`${soonest} + (count(*) - 1) * ${interval}`;
    const column = isBulk ? 'next_bulk_return_at' : 'next_return_at';
    const free = isBulk
      ? sql`account_pace.next_return_at, account_pace.next_call_at + ${asInterval(this.#burstMs / 2)}`
      : sql`account_pace.next_call_at`;
    const { rows } = await sql<Omit<Permit, 'connection'>>`
      insert into account_pace (account, next_call_at, paused_until, next_return_at, next_bulk_return_at)
      select account, ${past}, ${past}, ${isBulk ? past : last}, ${isBulk ? last : past}
      from unnest(${accounts}::text[]) account group by account order by account
      on conflict (account) do update set ${sql.ref(column)} = excluded.${sql.ref(column)} - (${soonest})
        + greatest(account_pace.${sql.ref(column)} + ${interval}, ${free}, account_pace.paused_until, ${soonest})
      returning account, ${msUntil(column)} as ms
    `.execute(db);
    // The row has the retry time of the account's last caller. Each earlier caller retries one interval sooner.
    return accounts.map((account, index) => {
      const behind = accounts.slice(index + 1).filter((other) => other === account).length;
      return (rows.find((row) => row.account === account)?.ms ?? 0) - behind * this.#intervalMs;
    });
  }
}
