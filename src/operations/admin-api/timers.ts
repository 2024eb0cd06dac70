import { type TimerTargets, timerId, timerRequest } from '../../engine/timers/request.ts';
import { timerSchema } from '../../engine/timers/view.ts';
import type { Engine } from '../../engine/work.ts';
import type { App } from '../../platform/http/app.ts';
import { pageOf } from '../../platform/page.ts';
import {
  controlTimer,
  createTimer,
  findTimers,
  getTimer,
  stopTimer,
  TIMER_ACTIONS,
  type TimerAction,
  timerAddress,
  timerQuery,
} from '../runs/timers.ts';

const tags = ['Timers'];
const ofOne = {
  tags,
  params: timerId,
  querystring: timerAddress.pick({ account: true }),
  response: { 200: timerSchema },
};

const SUMMARIES: Record<TimerAction, string> = {
  run: "Start a timer's run now, whose id is then in `lastTurn`. The schedule stays",
  pause: 'Pause a timer',
  resume: 'Resume a paused timer',
};

export function timerRoutes(app: App, engine: Engine, workflows: TimerTargets): void {
  app.post(
    '/admin/v1/timers',
    {
      schema: {
        tags,
        summary: 'Set a timer',
        description:
          "It replaces its account's timer of that group and name. Sending the same again changes nothing.",
        body: timerRequest,
        response: { 200: timerSchema, 201: timerSchema },
      },
    },
    async ({ actor, body }, reply) => {
      const { timer, isNew } = await createTimer(engine, workflows, actor, body);
      return reply.code(isNew ? 201 : 200).send(timer);
    },
  );

  app.get(
    '/admin/v1/timers',
    {
      schema: {
        tags,
        summary: 'List timers, by group and name',
        querystring: timerQuery,
        response: { 200: pageOf(timerSchema) },
      },
    },
    ({ query }) => findTimers(engine.db, query),
  );

  app.get(
    '/admin/v1/timers/:group/:name',
    { schema: { ...ofOne, summary: 'Read a timer' } },
    ({ params, query }) => getTimer(engine.db, { ...params, ...query }),
  );

  for (const action of TIMER_ACTIONS)
    app.post(
      `/admin/v1/timers/:group/:name/${action}`,
      { schema: { ...ofOne, summary: SUMMARIES[action] } },
      ({ actor, params, query }) => controlTimer(engine, workflows, actor, { ...params, ...query }, action),
    );

  app.delete(
    '/admin/v1/timers/:group/:name',
    { schema: { ...ofOne, summary: 'Cancel a timer' } },
    ({ actor, params, query }) => stopTimer(engine, actor, { ...params, ...query }),
  );
}
