import {
  CamelCasePlugin,
  type ColumnType,
  Kysely,
  PostgresDialect,
  type PostgresPool,
  type RawBuilder,
  sql,
} from 'kysely';
import pg from 'pg';
import { certificateProblem } from '../certificates.ts';
import type { Logger } from '../log.ts';
import { storableText } from '../text.ts';
import { READ_ONLY, survivingPool } from './lost-connections.ts';

/** Each feature adds its own tables to this interface, beside its queries. */
// biome-ignore lint/suspicious/noEmptyInterface: filled by declaration merging
export interface Tables {}

/** The pool or an open transaction. */
export type Database = Kysely<Tables>;

/** A `jsonb` column: read parsed, written through `json()`. */
export type Json<Value> = ColumnType<
  Value,
  null extends Value ? string | null | undefined : string,
  string | null
>;

// Stringified here because the driver would send an array as a Postgres array.
export function json(value: unknown): string {
  const text = JSON.stringify(value ?? null);
  if (!/\\u(0000|d[89a-f])/.test(text)) return text;
  return JSON.stringify(value, (_, part) => (typeof part === 'string' ? storableText(part) : part));
}

/** A number of milliseconds, or SQL for one. */
export type Milliseconds = number | RawBuilder<unknown>;

export const asInterval = (ms: Milliseconds) => sql`${ms}::float8 * interval '1 millisecond'`;

/** A moment on the database's clock, which all processes share. */
export const fromNow = (ms: Milliseconds) => sql<Date>`now() + ${asInterval(ms)}`;

export const now = sql<Date>`now()`;

export async function databaseTime(db: Database): Promise<Date> {
  return (await db.selectNoFrom(now.as('now')).executeTakeFirstOrThrow()).now;
}

/** Holds a named lock until the transaction ends. */
export async function lock(db: Database, name: string, mode: 'exclusive' | 'shared' = 'exclusive') {
  const take = sql.raw(mode === 'shared' ? 'pg_advisory_xact_lock_shared' : 'pg_advisory_xact_lock');
  await sql`select ${take}(hashtextextended(${name}, 0))`.execute(db);
}

/** Takes several locks in sorted order, so that two callers cannot deadlock. */
export async function lockAll(db: Database, names: string[]): Promise<void> {
  const sorted = [...new Set(names)].sort();
  await sql`select pg_advisory_xact_lock(hashtextextended(name, 0)) from unnest(${sorted}::text[]) name`.execute(
    db,
  );
}

export function violates(error: unknown, constraint: string): boolean {
  return error instanceof pg.DatabaseError && error.constraint === constraint;
}

export const isDeadlock = (error: unknown) => error instanceof pg.DatabaseError && error.code === '40P01';

/** Whether a statement was refused only because of a change that was made at the same moment. */
export const isOvertaken = (error: unknown) => error instanceof pg.DatabaseError && error.code === '40001';

/**
 * Whether the database is unreachable, closed the connection or is read-only. A refused statement does not
 * count.
 */
export function isUnreachable(error: unknown): boolean {
  if (error instanceof pg.DatabaseError)
    return error.severity === 'FATAL' || error.code === READ_ONLY || /^(08|53300|57P)/.test(error.code ?? '');
  if (!(error instanceof Error)) return false;
  const network =
    'syscall' in error || certificateProblem(error) !== undefined || error instanceof AggregateError;
  return (
    network || /connection (terminated|error)|timeout exceeded when trying to connect/i.test(error.message)
  );
}

/** Whether the values in hand may be the cause. Postgres says so with a bad value, a broken constraint or a limit. */
export const mayBeOfValues = (error: unknown): boolean =>
  error instanceof pg.DatabaseError ? /^(22|23|54)/.test(error.code ?? '') : !isUnreachable(error);

function typeParsers() {
  const types = new pg.TypeOverrides();
  // A calendar date must not pass through the server's time zone.
  types.setTypeParser(pg.types.builtins.DATE, (text) => text);
  types.setTypeParser(pg.types.builtins.INT8, Number);
  return types;
}

export function openPool(url: string, log: Logger, size: number): pg.Pool {
  const config = {
    connectionString: url,
    max: size,
    types: typeParsers(),
    application_name: 'apaleo-gateway',
    // A new connection starts a server process with empty caches, so connections are kept through short idle
    // periods.
    idleTimeoutMillis: 300_000,
    // Frees the locks of a frozen process. It is longer than any call made while holding one.
    idle_in_transaction_session_timeout: 60_000,
  };
  return survivingPool(config, (err) => log.warn({ err }, 'an idle database connection was lost'));
}

/** One connection in the shape of a pool, for statements that must share the transaction that is open on it. */
export const onConnection = (client: pg.PoolClient): PostgresPool => ({
  connect: async () => ({ query: client.query.bind(client), release: () => {} }),
  end: async () => {},
});

export function openDatabase(pool: PostgresPool): Database {
  return new Kysely<Tables>({
    dialect: new PostgresDialect({ pool }),
    plugins: [new CamelCasePlugin({ maintainNestedObjectKeys: true })],
  });
}
