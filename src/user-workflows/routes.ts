import { z } from 'zod';
import type { Engine } from '../engine/work.ts';
import { line } from '../platform/fields.ts';
import type { App } from '../platform/http/app.ts';
import { parseInput } from '../platform/refusal.ts';
import type { WorkflowDefinition } from './definition.ts';
import { describeStart, forEachTrigger, inputOf, startAndWait } from './http-trigger.ts';
import { requireStorable } from './start-once.ts';

const querystring = z.strictObject({
  account: line(64).optional().describe('The apaleo account to run for'),
});

/** A route for each workflow that has an HTTP trigger for operators. */
export function workflowRoutes(
  app: App,
  engine: Engine,
  definitions: Iterable<WorkflowDefinition>,
  stopping: AbortSignal,
) {
  forEachTrigger(app, definitions, 'operator', (routes, definition, trigger) => {
    const path = `/admin/v1/workflows/${definition.name}/runs`;
    const schema = { ...describeStart(definition, trigger, path), querystring };
    routes.post(path, { schema }, async (request, reply) => {
      const input = inputOf(request, trigger);
      requireStorable(input);
      parseInput(definition.input, input);
      const run = await startAndWait(engine, stopping, reply, {
        workflow: definition.name,
        account: request.query.account,
        input,
        trigger: { type: 'http', caller: request.actor },
        keyScope: 'http',
      });
      return reply.header('location', `../../runs/${run.id}`).send(run);
    });
  });
}
