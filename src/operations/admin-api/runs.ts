import { z } from 'zod';
import type { Engine } from '../../engine/work.ts';
import type { App } from '../../platform/http/app.ts';
import { pageOf } from '../../platform/page.ts';
import { causeSchema, listCauses } from '../runs/causes.ts';
import { getOverview, overviewSchema } from '../runs/overview.ts';
import {
  getReplay,
  listReplays,
  progressSchema,
  replayMatching,
  replayQuery,
  replayRequest,
  replayResult,
  replaySchema,
} from '../runs/replays.ts';
import { stoppedFilter } from '../runs/run-filter.ts';
import {
  cancel,
  cancelRequest,
  discard,
  discardRequest,
  findRuns,
  getRun,
  replayRun,
  runDetailSchema,
  runQuery,
  runSchema,
} from '../runs/runs.ts';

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
        body: z.looseObject({ dryRun: z.literal(false, 'is only for /runs/replay').optional() }),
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

  app.post(
    '/admin/v1/runs/:id/cancel',
    {
      schema: {
        tags,
        summary: 'Undo the finished steps of a run of your own workflow, and give it up',
        description:
          'A worker does the undos. The run then becomes `discarded`, with the problem `cancelled`.',
        params,
        body: cancelRequest,
        response: { 200: runSchema },
      },
    },
    ({ params, body, actor }) => cancel(engine, actor, params.id, body.reason),
  );

  app.post(
    '/admin/v1/runs/replay',
    {
      schema: {
        tags,
        summary: 'Replay every run that matches',
        body: replayRequest,
        response: { 200: replayResult },
      },
    },
    ({ body, actor }) => replayMatching(engine, actor, body),
  );

  app.get(
    '/admin/v1/replays',
    {
      schema: {
        tags,
        summary: 'List the replays by filter, newest first',
        querystring: replayQuery,
        response: { 200: pageOf(replaySchema) },
      },
    },
    ({ query }) => listReplays(engine.db, query),
  );

  app.get(
    '/admin/v1/replays/:id',
    { schema: { tags, summary: 'See how far a replay has got', params, response: { 200: progressSchema } } },
    ({ params }) => getReplay(engine.db, params.id),
  );

  app.get(
    '/admin/v1/causes',
    {
      schema: {
        tags,
        summary: 'Group the failed runs by cause, largest group first',
        querystring: stoppedFilter,
        response: { 200: pageOf(causeSchema) },
      },
    },
    async ({ query }) => ({ items: await listCauses(engine.db, query), next: null }),
  );

  app.get(
    '/admin/v1/overview',
    {
      schema: {
        tags,
        summary: "What needs a person, each account's backlog, and the last day's throughput",
        response: { 200: overviewSchema },
      },
    },
    () => getOverview(engine.db),
  );
}
