import { sql } from 'kysely';
import { z } from 'zod';
import type { Database } from '../database/database.ts';
import { tlsRemedy } from '../database/tls.ts';
import { endsWithin } from '../deadline.ts';
import { Refusal } from '../refusal.ts';
import type { App } from './app.ts';

const PROBE_MS = 2000;

export interface Health {
  db: Database;
  /** Undefined while the queue takes work. The three fields are shown without authentication. */
  queueFault(): { code: string; summary: string; remedy: string } | undefined;
  /** An API process can accept work without the queue, but a process that is only a worker needs it. */
  needsQueue: boolean;
}

async function requireDatabase(db: Database): Promise<void> {
  let remedy: string | undefined;
  try {
    if (await endsWithin(PROBE_MS, sql`select 1`.execute(db))) return;
  } catch (error) {
    remedy = tlsRemedy(error);
  }
  throw new Refusal(503, 'database_down', `Postgres does not answer.${remedy ? ` ${remedy}` : ''}`);
}

export function healthRoutes(app: App, { db, queueFault, needsQueue }: Health): void {
  const alive = z.object({ status: z.literal('ok') });
  app.get(
    '/healthz',
    {
      exposeHeadRoute: true,
      schema: { tags: ['Health'], summary: 'The process is alive', response: { 200: alive } },
    },
    async () => ({ status: 'ok' as const }),
  );

  const ready = alive.extend({
    queue: z.enum(['up', 'down']),
    problem: z
      .object({ code: z.string(), message: z.string(), remedy: z.string() })
      .optional()
      .describe('Why the queue is down, unless it just does not answer'),
  });
  app.get(
    '/readyz',
    {
      exposeHeadRoute: true,
      schema: { tags: ['Health'], summary: 'The process can take work', response: { 200: ready } },
    },
    async () => {
      await requireDatabase(db);
      const fault = queueFault();
      if (!fault) return { status: 'ok' as const, queue: 'up' as const };
      const { code, summary, remedy } = fault;
      if (needsQueue) throw new Refusal(503, 'queue_down', `${summary} (${code}). ${remedy}`);
      const problem = code === 'unreachable' ? undefined : { code, message: `${summary}.`, remedy };
      return { status: 'ok' as const, queue: 'down' as const, problem };
    },
  );
}
