import { z } from 'zod';
import { QUEUE_FAULTS } from '../../engine/queue/fault.ts';
import { liveProcesses, unservedWorkflows } from '../../engine/queue/processes.ts';
import type { Database } from '../../platform/database/database.ts';
import type { App } from '../../platform/http/app.ts';

const processSchema = z
  .object({
    id: z.string(),
    host: z.string(),
    pid: z.number(),
    version: z.string(),
    tag: z.string().nullable(),
    roles: z.array(z.string()),
    workflows: z.array(z.string()).describe('Those that it runs; none without the worker role'),
    queueFault: z
      .object({ code: z.enum(QUEUE_FAULTS), summary: z.string(), reason: z.string(), remedy: z.string() })
      .nullable()
      .describe('Why the queue takes no work from it; null while it does'),
    startedAt: z.date(),
    seenAt: z.date(),
  })
  .meta({ id: 'Process' });

const deploymentSchema = z.object({
  items: z.array(processSchema),
  next: z.null(),
  withoutWorker: z
    .array(z.object({ workflow: z.string(), runs: z.number(), timers: z.number() }))
    .describe('Workflows that no worker runs, with their queued or waiting runs and their active timers'),
});

export type Deployment = z.output<typeof deploymentSchema>;

export const listWithoutWorker = async (db: Database) => (await unservedWorkflows.execute(db)).rows;

export async function getDeployment(db: Database): Promise<Deployment> {
  const [items, withoutWorker] = await Promise.all([liveProcesses(db), listWithoutWorker(db)]);
  return { items, next: null, withoutWorker };
}

export function processRoutes(app: App, db: Database): void {
  app.get(
    '/admin/v1/processes',
    {
      schema: {
        tags: ['Health'],
        summary: 'List the running processes, and the workflows that no worker runs',
        response: { 200: deploymentSchema },
      },
    },
    () => getDeployment(db),
  );
}
