import { setTimeout as sleep } from 'node:timers/promises';
import { type RawBuilder, sql } from 'kysely';
import { ApaleoError } from '../apaleo/errors.ts';
import { type Database, fromNow, json, now } from '../platform/database/database.ts';
import { together } from '../platform/database/together.ts';

/** Calls that an idle account may make at once. */
const BURST = 10;
const SOONEST_RETURN_MS = 250;

/** How long a call may wait, in milliseconds. Or it takes only a turn that live work has no use for. */
type Patience = number | 'spare turn';

interface Asker {
  account: string;
  /** Null: a spare turn. */
  patienceMs: number | null;
}

interface Turn {
  account: string;
  /** Until the turn after this one. */
  ms: number;
  connection: number | null;
}

const asInterval = (ms: number | RawBuilder<unknown>) => sql`${ms}::float8 * interval '1 millisecond'`;

const msUntil = (moment: string) =>
  sql<number>`(extract(epoch from ${sql.ref(moment)} - clock_timestamp()) * 1000)::float8`;

/** Spaces each account's calls to apaleo evenly. The schedule is a row in Postgres, shared by all processes. */
export class Pace {
  readonly #db: Database;
  readonly #intervalMs: number;
  readonly #burstMs: number;
  readonly #take = together((_: Database, askers: Asker[]) => this.#takeTurns(askers));
  readonly #sendLiveAway = together((_: Database, accounts: string[]) =>
    this.#timesToReturn(accounts, false),
  );
  readonly #sendBulkAway = together((_: Database, accounts: string[]) => this.#timesToReturn(accounts, true));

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
    const taken = await this.#take(this.#db, {
      account,
      patienceMs: patience === 'spare turn' ? null : patience,
    });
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
    const ms = await (isBulk ? this.#sendBulkAway : this.#sendLiveAway)(this.#db, account);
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

  /** A statement can write a row once, so it takes as many as one account has askers. */
  async #takeTurns(askers: Asker[]): Promise<(Turn | undefined)[]> {
    const past = fromNow(-this.#burstMs);
    const turn = sql`greatest(account_pace.next_call_at, account_pace.paused_until, ${past})`;
    const patience = sql`(select "patienceMs" from asker where account = excluded.account)`;
    // A spare turn leaves half the burst, and comes only when no live run has been told to come back.
    const isSpare = sql`${turn} <= ${fromNow(-this.#burstMs / 2)} and account_pace.next_return_at <= now()`;
    const turns = new Map<Asker, Turn | undefined>();
    while (turns.size < askers.length) {
      const left = askers.filter((asker) => !turns.has(asker));
      const round = [...new Map(left.toReversed().map((asker) => [asker.account, asker])).values()];
      const { rows } = await sql<Turn>`
        with asker as (select * from json_to_recordset(${json(round)}) as asker(account text, "patienceMs" float8))
        insert into account_pace (account, next_call_at, paused_until, next_return_at)
        select account, ${fromNow(this.#intervalMs - this.#burstMs)}, ${past}, ${past} from asker order by account
        on conflict (account) do update set next_call_at = ${turn} + ${asInterval(this.#intervalMs)}
        where coalesce(${turn} <= now() + ${asInterval(patience)}, ${isSpare})
        returning account, ${msUntil('next_call_at')} as ms, (select connection from accounts where code = account)
      `.execute(this.#db);
      for (const asker of round)
        turns.set(
          asker,
          rows.find(({ account }) => account === asker.account),
        );
    }
    return askers.map((asker) => turns.get(asker));
  }

  async #timesToReturn(accounts: string[], isBulk: boolean): Promise<number[]> {
    const [past, soonest] = [fromNow(-this.#burstMs), fromNow(SOONEST_RETURN_MS)];
    const interval = asInterval(this.#intervalMs);
    const last = sql`${soonest} + (count(*) - 1) * ${interval}`;
    const line = isBulk ? 'next_bulk_return_at' : 'next_return_at';
    const free = isBulk
      ? sql`account_pace.next_return_at, account_pace.next_call_at + ${asInterval(this.#burstMs / 2)}`
      : sql`account_pace.next_call_at`;
    const { rows } = await sql<Omit<Turn, 'connection'>>`
      insert into account_pace (account, next_call_at, paused_until, next_return_at, next_bulk_return_at)
      select account, ${past}, ${past}, ${isBulk ? past : last}, ${isBulk ? last : past}
      from unnest(${accounts}::text[]) account group by account order by account
      on conflict (account) do update set ${sql.ref(line)} = excluded.${sql.ref(line)} - (${soonest})
        + greatest(account_pace.${sql.ref(line)} + ${interval}, ${free}, account_pace.paused_until, ${soonest})
      returning account, ${msUntil(line)} as ms
    `.execute(this.#db);
    // The row has the time of its account's last caller.
    return accounts.map((account, index) => {
      const behind = accounts.slice(index + 1).filter((other) => other === account).length;
      return (rows.find((row) => row.account === account)?.ms ?? 0) - behind * this.#intervalMs;
    });
  }
}
