import { Gauge, Registry } from 'prom-client';
import { QUEUE_FAULTS } from '../../engine/queue/fault.ts';
import type { Engine } from '../../engine/work.ts';
import type { Database } from '../../platform/database/database.ts';
import { endsWithin } from '../../platform/deadline.ts';
import { type App, bearerToken, type Guard, routesFor } from '../../platform/http/app.ts';
import type { Logger } from '../../platform/log.ts';
import { METRIC_PREFIX, type Metrics } from '../../platform/metrics.ts';
import { Refusal } from '../../platform/refusal.ts';
import { hashToken } from '../../platform/tokens.ts';
import { operatorGuard } from '../operators/tokens.ts';
import { readGauges } from './gauges.ts';
import { readBriefly } from './reading.ts';

const CHECK_MS = 2000;
const REMEMBER_MS = 5 * 60_000;

/**
 * Operator tokens are checked in the database, but metrics matter most when the database is down. While the
 * check fails or is slow, a token that scraped recently stays valid, for this route only.
 */
export function scrapeGuard(db: Database): Guard {
  const guard = operatorGuard(db);
  const trustedUntil = new Map<string, number>();

  return async (request, reply) => {
    const hash = hashToken(bearerToken(request) ?? '').toString('hex');
    for (const [known, until] of trustedUntil) if (until < Date.now()) trustedUntil.delete(known);
    const check = guard(request, reply).catch((error) => {
      // A refused token is forgotten even if the refusal comes after this request was answered.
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

/** This and `CHECK_MS` together stay well within the ten seconds that Prometheus gives a scrape. */
const READ_MS = 4000;

export interface MetricsParts {
  engine: Engine;
  metrics: Metrics;
  log: Logger;
}

/** Counts the app's requests, and serves `/metrics`. */
export function watchApp(app: App, { engine, metrics, log }: MetricsParts): void {
  let reading: Promise<Registry | undefined> | undefined;

  async function storedGauges(): Promise<Registry | undefined> {
    // Shared, so that scrapes of a database that hangs do not use up the pool.
    reading ??= readBriefly(engine.db, READ_MS, readGauges)
      .catch((err) => void log.warn({ err }, 'the metrics in the database could not be read'))
      .finally(() => {
        reading = undefined;
      });
    const read = reading;
    return (await endsWithin(READ_MS, read)) ? read : undefined;
  }

  async function scrape(): Promise<string> {
    const stored = await storedGauges();
    const health = new Registry();
    const flag = (name: string, help: string, isUp: boolean) =>
      new Gauge({ name: METRIC_PREFIX + name, help, registers: [health] }).set(Number(isUp));
    flag('database_up', 'Whether this scrape could read Postgres.', stored !== undefined);
    const { fault } = engine.queue;
    flag('queue_up', 'Whether the queue takes work from this process.', fault === undefined);
    const faults = new Gauge({
      name: `${METRIC_PREFIX}queue_fault`,
      help: '1 for the reason why the queue takes no work.',
      labelNames: ['reason'],
      registers: [health],
    });
    for (const reason of QUEUE_FAULTS) faults.set({ reason }, Number(reason === fault?.code));
    return Registry.merge([metrics.registry, health, ...(stored ? [stored] : [])]).metrics();
  }

  app.addHook('onResponse', async ({ routeOptions, method }, { statusCode, elapsedTime }) =>
    metrics.requestAnswered(routeOptions.url, method, statusCode, elapsedTime),
  );
  routesFor(app, 'operator', scrapeGuard(engine.db), (routes) =>
    routes.get(
      '/metrics',
      { schema: { tags: ['Health'], summary: "Metrics, in Prometheus's text format" } },
      async (_, reply) => reply.type(Registry.PROMETHEUS_CONTENT_TYPE).send(await scrape()),
    ),
  );
}
