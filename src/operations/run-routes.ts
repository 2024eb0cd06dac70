import { z } from 'zod';
import type { Engine } from '../engine/work.ts';
import type { App } from '../http/app.ts';
import { pageOf } from '../platform/page.ts';
import {
  discard,
  discardRequest,
  findRuns,
  getRun,
  replayMatching,
  replayRequest,
  replayRun,
  runDetailSchema,
  runQuery,
  runSchema,
} from './runs.ts';

const tags = ['Runs'];
const params = z.object({ id: z.string() });

export function runRoutes(app: App, engine: Engine): void {
  app.get(
    '/admin/v1/runs',
    {
      schema: {
        tags,
        summary: 'List runs, newest first',
        querystring: runQuery,
        response: { 200: pageOf(runSchema) },
      },
    },
    ({ query }) => findRuns(engine.db, query),
  );

  app.get(
    '/admin/v1/runs/:id',
    {
      schema: {
        tags,
        summary: 'Read a run with its steps and attempts',
        params,
        response: { 200: runDetailSchema },
      },
    },
    ({ params }) => getRun(engine.db, params.id),
  );

  app.post(
    '/admin/v1/runs/:id/replay',
    {
      schema: {
        tags,
        summary: 'Run it again from the step that stopped it',
        params,
        response: { 200: runSchema },
      },
    },
    ({ params, actor }) => replayRun(engine, actor, params.id),
  );

  app.post(
    '/admin/v1/runs/:id/discard',
    {
      schema: { tags, summary: 'Give a run up', params, body: discardRequest, response: { 200: runSchema } },
    },
    ({ params, body, actor }) => discard(engine, actor, params.id, body.reason),
  );

  const counted = z.object({ count: z.number(), dryRun: z.boolean() });
  app.post(
    '/admin/v1/runs/replay',
    {
      schema: {
        tags,
        summary: 'Replay every run that matches',
        body: replayRequest,
        response: { 200: counted },
      },
    },
    ({ body, actor }) => replayMatching(engine, actor, body),
  );
}
