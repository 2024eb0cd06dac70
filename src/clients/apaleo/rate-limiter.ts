import { setTimeout as sleep } from 'node:timers/promises';
import { sql } from 'kysely';
import type { PermitWait } from '../../engine/queue/permit-wait.ts';
import { batched } from '../../platform/database/batching.ts';
import { asInterval, type Database, fromNow, json } from '../../platform/database/database.ts';
import { ApaleoError } from './errors.ts';

/** Calls that an idle account may make at once. */
const BURST = 10;
const SOONEST_RETURN_MS = 250;
/** Work that would keep an account's line busy for longer than this is a backlog. */
const BACKLOG_MS = 1000;
/** A backlog's runs come on this beat, so that they share their statements. */
const BEAT_MS = 180;

const NO_PERMIT = {
  code: 'rate_limited',
  message: "Waiting for a turn within apaleo's rate limit for this account.",
} as const;

/** How long a call may wait, in milliseconds. Or it takes only a turn that live work has no use for. */
type MaxWait = number | 'spare permit';

interface Asker {
  account: string;
  /** Null: a spare turn. */
  maxWaitMs: number | null;
}

interface Permit {
  account: string;
  /** Until the turn after this one. */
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
  /** By account: until when its line is busy with the work that this process has announced. */
  readonly #busyUntil = new Map<string, number>();
  readonly #take = batched((db, askers: Asker[]) => this.#takePermits(db, askers));
  readonly #sendLiveAway = batched((db, accounts: string[]) => this.#timesToReturn(db, accounts, false));
  readonly #sendBulkAway = batched((db, accounts: string[]) => this.#timesToReturn(db, accounts, true));

  constructor(db: Database, requestsPerMinute: number) {
    this.#db = db;
    this.#intervalMs = 60_000 / requestsPerMinute;
    // A burst comes on top of the minute's calls, so a low limit gets a small one.
    this.#burstMs = Math.min(BURST * this.#intervalMs, 1000);
  }

  /**
   * Waits for the account's next turn if that comes within its `maxWait`. Otherwise throws when to come back.
   * Returns the number of the account's connection: read in this statement, it costs no round trip.
   */
  async takePermit(account: string, maxWait: MaxWait, isBulk = false): Promise<number | null> {
    const taken = await this.#take(this.#db, {
      account,
      maxWaitMs: maxWait === 'spare permit' ? null : maxWait,
    });
    if (!taken) throw await this.turnAway(account, isBulk);

    const waitMs = taken.ms - this.#intervalMs;
    if (waitMs <= 0) return taken.connection;
    await sleep(waitMs);
    // A 429 may have come in while we slept.
    if (await isPaused(this.#db, account)) throw await this.turnAway(account, isBulk);
    return taken.connection;
  }

  /**
   * Gives each caller its own time to return, one interval apart, so that a backlog does not stampede.
   * Bulk work has a line of its own, or a live booking would be sent to the end of an import.
   */
  async turnAway(account: string, isBulk = false): Promise<ApaleoError> {
    const ms = await (isBulk ? this.#sendBulkAway : this.#sendLiveAway)(this.#db, account);
    return new ApaleoError('unsent', NO_PERMIT.code, NO_PERMIT.message, { retryAfterMs: Math.max(ms, 0) });
  }

  /** Announces one more live call. If the account has a backlog, it is told when to come. */
  nextPermitFor(account: string): ReturnType<PermitWait> {
    const now = performance.now();
    const startsAt = Math.max(this.#busyUntil.get(account) ?? 0, now);
    this.#busyUntil.set(account, startsAt + this.#intervalMs);
    if (startsAt - now <= BACKLOG_MS) return undefined;
    return this.#sendLiveAway(this.#db, account).then((ms) => ({
      delayMs: ms - ((Date.now() + ms) % BEAT_MS),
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

  /** A statement can write a row once. So an account's askers get their turns all together, or else one by one. */
  async #takePermits(db: Database, askers: Asker[]): Promise<(Permit | undefined)[]> {
    const permits = new Map<Asker, Permit | undefined>();
    for (let round = 0; permits.size < askers.length; round++) {
      const parties = new Map<string, Asker[]>();
      for (const asker of askers.filter((asker) => !permits.has(asker))) {
        const party = parties.get(asker.account);
        const isAlike = asker.maxWaitMs !== null && asker.maxWaitMs === party?.[0]?.maxWaitMs;
        if (!party) parties.set(asker.account, [asker]);
        else if (round === 0 && isAlike) party.push(asker);
      }
      const lastPermits = await this.#takeForParties(db, [...parties.values()]);
      for (const [account, party] of parties) {
        const last = lastPermits.find((permit) => permit.account === account);
        if (!last && party.length > 1) continue;
        for (const [behind, asker] of party.toReversed().entries())
          permits.set(asker, last && { ...last, ms: last.ms - behind * this.#intervalMs });
      }
    }
    return askers.map((asker) => permits.get(asker));
  }

  /** The last turn of each party whose turns all come within its patience. */
  async #takeForParties(db: Database, parties: Asker[][]): Promise<Permit[]> {
    const wanted = parties.map((party) => ({ ...party[0], othersMs: (party.length - 1) * this.#intervalMs }));
    const past = fromNow(-this.#burstMs);
    const ofParty = (ms: string) =>
      asInterval(sql`(select ${sql.raw(ms)} from party where account = excluded.account)`);
    const first = sql`greatest(account_pace.next_call_at, account_pace.paused_until, ${past})`;
    const last = sql`${first} + ${ofParty('"othersMs"')}`;
    // A spare turn leaves half the burst, and comes only when no live run has been told to come back.
    const isSpare = sql`${first} <= ${fromNow(-this.#burstMs / 2)} and account_pace.next_return_at <= now()`;
    const { rows } = await sql<Permit>`
      with party as (
        select * from json_to_recordset(${json(wanted)}) as party(account text, "maxWaitMs" float8, "othersMs" float8)
      )
      insert into account_pace (account, next_call_at, paused_until, next_return_at)
      select account, ${fromNow(this.#intervalMs - this.#burstMs)} + ${asInterval(sql`"othersMs"`)}, ${past}, ${past}
      from party order by account
      on conflict (account) do update set next_call_at = ${last} + ${asInterval(this.#intervalMs)}
      where coalesce(${last} <= now() + ${ofParty('"maxWaitMs"')}, ${isSpare})
      returning account, ${msUntil('next_call_at')} as ms, (select connection from accounts where code = account)
    `.execute(db);
    return rows;
  }

  async #timesToReturn(db: Database, accounts: string[], isBulk: boolean): Promise<number[]> {
    const [past, soonest] = [fromNow(-this.#burstMs), fromNow(SOONEST_RETURN_MS)];
    const interval = asInterval(this.#intervalMs);
    const last = sql`${soonest} + (count(*) - 1) * ${interval}`;
    const line = isBulk ? 'next_bulk_return_at' : 'next_return_at';
    const free = isBulk
      ? sql`account_pace.next_return_at, account_pace.next_call_at + ${asInterval(this.#burstMs / 2)}`
      : sql`account_pace.next_call_at`;
    const { rows } = await sql<Omit<Permit, 'connection'>>`
      insert into account_pace (account, next_call_at, paused_until, next_return_at, next_bulk_return_at)
      select account, ${past}, ${past}, ${isBulk ? past : last}, ${isBulk ? last : past}
      from unnest(${accounts}::text[]) account group by account order by account
      on conflict (account) do update set ${sql.ref(line)} = excluded.${sql.ref(line)} - (${soonest})
        + greatest(account_pace.${sql.ref(line)} + ${interval}, ${free}, account_pace.paused_until, ${soonest})
      returning account, ${msUntil(line)} as ms
    `.execute(db);
    // The row has the time of its account's last caller.
    return accounts.map((account, index) => {
      const behind = accounts.slice(index + 1).filter((other) => other === account).length;
      return (rows.find((row) => row.account === account)?.ms ?? 0) - behind * this.#intervalMs;
    });
  }
}
