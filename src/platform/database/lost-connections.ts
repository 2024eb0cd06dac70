import { Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import pg from 'pg';
import { AdvisingClient } from './tls.ts';

/**
 * When a query has had no answer for one to two of these intervals, we ask the server whether it is still
 * running.
 */
const SILENCE_MS = 5000;

/** After a failover, the old primary answers writes with this error code. */
export const READ_ONLY = '25006';

/** Exposes fields that the driver's client has but its types do not declare. */
const insideOf = (client: pg.ClientBase) =>
  client as pg.Client & { processID: number; readyForQuery: boolean };

/** How much the connection has read and has yet to send, if it is waiting for an answer. */
function waitingAt(client: pg.ClientBase): string | undefined {
  const { readyForQuery, connection } = insideOf(client);
  if (readyForQuery || !(connection.stream instanceof Socket)) return undefined;
  return `${connection.stream.bytesRead} ${connection.stream.writableLength}`;
}

/** The ids of these clients' server processes that no longer exist or have been idle for a long time. */
async function notWorking({ connectionString }: pg.PoolOptions, clients: pg.Client[]): Promise<number[]> {
  const idsOf = (some: pg.Client[]) => some.map((client) => insideOf(client).processID);
  // A process counts as idle until the last of a prepared statement's values has arrived.
  const sending = clients.filter(({ connection }) => connection.stream.writableLength > 0);
  const timeouts = { connectionTimeoutMillis: SILENCE_MS, query_timeout: SILENCE_MS };
  const asking = new pg.Client({ connectionString, ...timeouts }).on('error', () => {});
  try {
    await asking.connect();
    // A connection pooler invents process ids, so the query first checks that our own id is real. After `set
    // role`, a process's state may be hidden.
    const { rows } = await asking.query<{ id: number }>(
      `select id from unnest($1::integer[]) id where pg_backend_pid() = $2 and not exists (
        select from pg_stat_activity where pid = id and usename = session_user
          and (state is null or state not like 'idle%' or pid = any($4)
            or state_change > now() - $3 * interval '1 millisecond'))`,
      [idsOf(clients), insideOf(asking).processID, SILENCE_MS, idsOf(sending)],
    );
    return rows.map(({ id }) => id);
  } finally {
    void asking.end();
  }
}

/**
 * Closes connections that will never get an answer. After a failover that leaves them open, TCP would wait
 * about 15 minutes. A time-out cannot tell this from a slow query or a lock, so we ask the server.
 */
async function cutSilentConnections(pool: pg.Pool): Promise<void> {
  const lastSeen = new Map<pg.ClientBase, string | undefined>();
  pool.on('connect', (client) => lastSeen.set(client, undefined));
  pool.on('remove', (client) => lastSeen.delete(client));
  const isSilent = (client: pg.ClientBase) =>
    waitingAt(client) !== undefined && waitingAt(client) === lastSeen.get(client);

  while (!pool.ended) {
    await sleep(SILENCE_MS, undefined, { ref: false });
    const silent = [...lastSeen.keys()].filter(isSilent).map(insideOf);
    for (const client of lastSeen.keys()) lastSeen.set(client, waitingAt(client));
    if (silent.length === 0) continue;
    const lost = await notWorking(pool.options, silent).catch((): number[] => []);
    for (const client of silent)
      if (lost.includes(client.processID) && isSilent(client)) client.connection.stream.destroy();
  }
}

/** A pool whose lost connections neither end the process nor keep their queries waiting. */
export function survivingPool(config: pg.PoolConfig, onIdleLost: (error: Error) => void): pg.Pool {
  const pool = new pg.Pool({
    Client: AdvisingClient,
    connectionTimeoutMillis: 10_000,
    keepAlive: true,
    // This applies to idle connections. The system's default is two hours.
    keepAliveInitialDelayMillis: 10_000,
    ...config,
  });
  void cutSilentConnections(pool);
  return pool.on('error', onIdleLost).on('connect', (client) => {
    // The pool does not listen on a client that is checked out; its next query reports the error.
    const { connection } = insideOf(client).on('error', () => {});
    connection.on('errorMessage', ({ code }: pg.DatabaseError) => {
      // The connection is closed, because only a new connection reaches the new primary.
      if (code === READ_ONLY) connection.stream.destroy();
    });
  });
}
