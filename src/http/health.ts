import { sql } from 'kysely';
import { z } from 'zod';
import type { Database } from '../platform/database/database.ts';
import { endsWithin } from '../platform/deadline.ts';
import { Refusal } from '../platform/refusal.ts';
import type { App } from './app.ts';

const PROBE_MS = 2000;

export interface Health {
  db: Database;
  isQueueUp(): boolean;
  /** An API process can accept work without the queue; a process that only works cannot do without it. */
  needsQueue: boolean;
}

export function healthRoutes(app: App, { db, isQueueUp, needsQueue }: Health): void {
  const alive = z.object({ status: z.literal('ok') });
  app.get(
    '/healthz',
    {
      exposeHeadRoute: true,
      schema: { tags: ['Health'], summary: 'The process is alive', response: { 200: alive } },
    },
    async () => ({ status: 'ok' as const }),
  );

  const ready = alive.extend({ queue: z.enum(['up', 'down']) });
  app.get(
    '/readyz',
    {
      exposeHeadRoute: true,
      schema: { tags: ['Health'], summary: 'The process can take work', response: { 200: ready } },
    },
    async () => {
      const answered = await endsWithin(PROBE_MS, sql`select 1`.execute(db)).catch(() => false);
      if (!answered) throw new Refusal(503, 'database_down', 'Postgres does not answer.');
      if (needsQueue && !isQueueUp()) throw new Refusal(503, 'queue_down', 'Redis does not answer.');
      return { status: 'ok' as const, queue: isQueueUp() ? ('up' as const) : ('down' as const) };
    },
  );
}
