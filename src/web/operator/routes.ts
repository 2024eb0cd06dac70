import formBody from '@fastify/formbody';
import { z } from 'zod';
import type { Parts } from '../../domain/bookings/actions/resolve.ts';
import { queueOutage, unservedByTimers } from '../../engine/queue/processes.ts';
import { timerId } from '../../engine/timers/request.ts';
import { needingAttention } from '../../operations/health/health.ts';
import { verdictsOf } from '../../operations/health/verdict.ts';
import { signOut } from '../../operations/operators/sessions.ts';
import { listCauses } from '../../operations/runs/causes.ts';
import { getOverview } from '../../operations/runs/overview.ts';
import { getDeployment, listWithoutWorker } from '../../operations/runs/processes.ts';
import {
  getReplay,
  listReplays,
  replayMatching,
  replayQuery,
  replayRequest,
} from '../../operations/runs/replays.ts';
import { endingBy, stoppedFilter } from '../../operations/runs/run-filter.ts';
import { cancel, discard, findRuns, getRun, replayRun, runQuery } from '../../operations/runs/runs.ts';
import { subjectsOf } from '../../operations/runs/subjects.ts';
import {
  controlTimer,
  findTimers,
  getTimer,
  stopTimer,
  TIMER_ACTIONS,
  timerAddress,
  timerQuery,
} from '../../operations/runs/timers.ts';
import type { LoadedWorkflows } from '../../operations/runs/workflows.ts';
import { databaseTime } from '../../platform/database/database.ts';
import { line } from '../../platform/fields.ts';
import { sendAnswer } from '../../platform/http/act-once.ts';
import type { App } from '../../platform/http/app.ts';
import { refusalFor } from '../../platform/http/problems.ts';
import { parseInput } from '../../platform/refusal.ts';
import { listWorkflows } from '../../user-workflows/registry.ts';
import { requireFormToken } from '../shared/form-token.ts';
import { mustAsk, questionPage } from '../shared/question.ts';
import { consoleErrorPage } from '../shared/refusal-page.ts';
import { answerThatEndedSession, type FormScope, formsActOnce } from '../shared/repeated-forms.ts';
import { pageAskedFor, SESSION_ENDED } from '../shared/way-back.ts';
import { bookingRoutes } from './booking-routes.ts';
import { channelPages } from './channel-pages.ts';
import { HOME, OPERATOR_COOKIE, operatorSessionOf, type SignInParts } from './guard.ts';
import { HEALTH, healthPage } from './health-page.ts';
import { BACKLOGS_SHOWN, overviewPage } from './overview-page.ts';
import { runCount, runRoute } from './parts.ts';
import { PROCESSES, processesPage, withoutWorkerWarning } from './processes-page.ts';
import { confirmReplayPage, progressPage, replayRoute, replaysPage } from './replay-pages.ts';
import { reportPage } from './report-page.ts';
import { runPage } from './run-page.ts';
import { discardQuestion, undoQuestion } from './run-questions.ts';
import { causesPage, runsPage } from './runs-page.ts';
import { filledIn, ROWS, showIn } from './section.ts';
import { sendSignIn } from './sign-in.ts';
import { cancelQuestion, TIMER_RESULTS, TIMERS, timerPage, timerRoute, timersPage } from './timer-pages.ts';
import { workflowPages } from './workflow-pages.ts';

const withId = { schema: { params: z.object({ id: line(64) }) } };
const ofTimer = { schema: { params: timerId, querystring: timerAddress.pick({ account: true }) } };

export async function operatorRoutes(
  app: App,
  signInParts: SignInParts,
  parts: Parts & Pick<FormScope, 'repeats'>,
  workflows: LoadedWorkflows,
): Promise<void> {
  const { db, site } = signInParts;
  const { engine } = parts;
  const show = showIn(site);

  await app.register(formBody);
  app.addHook('preValidation', requireFormToken(OPERATOR_COOKIE));
  formsActOnce(app, { site, repeats: parts.repeats, cookie: OPERATOR_COOKIE, home: HOME });
  app.setErrorHandler(async (error, request, reply) => {
    const refusal = refusalFor(error, request);
    const earlier =
      refusal.status === 401 && (await answerThatEndedSession(parts.repeats, request, OPERATOR_COOKIE));
    if (earlier) return sendAnswer(reply, earlier);
    reply.code(refusal.status);
    if (refusal.status === 401)
      return sendSignIn(
        signInParts,
        reply,
        pageAskedFor(request),
        request.method === 'GET' ? undefined : SESSION_ENDED,
      );
    const page = consoleErrorPage(site, request, refusal, HOME);
    // The operator is not known if the database is down.
    return request.actor ? show(reply, null, () => page) : site.send(reply, page);
  });

  app.post(`${HOME}/sign-out`, async (request, reply) => {
    await signOut(db, request.actor, operatorSessionOf(request));
    return site.redirect(reply.clearCookie(OPERATOR_COOKIE, site.cookie('/console', 0)), `${HOME}/sign-in`);
  });

  app.get(HOME, async ({ query }, reply) => {
    const [overview, causes, unserved, outage] = await Promise.all([
      getOverview(db, filledIn(query).backlog === 'all' ? undefined : BACKLOGS_SHOWN),
      listCauses(db, { state: 'failed' }),
      listWithoutWorker(db),
      queueOutage(db),
    ]);
    return show(reply, 'Overview', (controls) => overviewPage(controls, overview, causes, unserved, outage));
  });

  app.get(HEALTH, async ({ query }, reply) => {
    const { account } = parseInput(z.object({ account: line(64).optional() }), filledIn(query));
    const all = await verdictsOf(db, account);
    const verdicts = [...needingAttention(all), ...all.filter(({ status }) => status === 'paused')];
    return show(reply, 'Health', (controls) => healthPage(controls, verdicts, account));
  });

  channelPages(app, db, show);

  app.get(`${HOME}/causes`, async ({ query }, reply) => {
    const filter = parseInput(stoppedFilter, filledIn(query));
    const causes = await listCauses(db, filter);
    return show(reply, 'Failures', (controls) => causesPage(controls, causes, filter));
  });

  app.get(`${HOME}/runs`, async ({ query }, reply) => {
    const asked = filledIn(query);
    const runs = await findRuns(db, parseInput(runQuery, { limit: ROWS, ...asked }));
    const subjects = await subjectsOf(db, runs.items);
    return show(reply, 'Runs', (controls) => runsPage(controls, runs, subjects, asked));
  });

  app.get(runRoute(':id'), withId, async ({ params }, reply) => {
    const run = await getRun(db, params.id);
    const subject = (await subjectsOf(db, [run])).get(run.id);
    const isOwn = (await listWorkflows(db)).some(({ name }) => name === run.workflow);
    return show(reply, 'Runs', (controls) => runPage(controls, run, subject, isOwn));
  });

  app.post(`${runRoute(':id')}/replay`, withId, async ({ actor, params }, reply) => {
    const { id, state } = await replayRun(engine, actor, params.id);
    return site.redirect(
      reply,
      runRoute(id),
      state === 'succeeded' ? 'This run had already succeeded.' : 'The run has been queued again.',
    );
  });

  app.post(`${runRoute(':id')}/cancel`, withId, async (request, reply) => {
    const { actor, params, body } = request;
    const { why } = parseInput(z.object({ why: line(500) }), body);
    if (mustAsk(request)) {
      const question = undoQuestion(await getRun(db, params.id));
      return show(reply, 'Runs', (controls) => questionPage(controls, request, question));
    }
    const { id, state } = await cancel(engine, actor, params.id, why);
    return site.redirect(
      reply,
      runRoute(id),
      state === 'discarded' ? 'Cancelled.' : 'Its steps are being undone.',
    );
  });

  app.post(`${runRoute(':id')}/discard`, withId, async (request, reply) => {
    const { actor, params, body } = request;
    const { reason } = parseInput(z.object({ reason: line(500) }), body);
    const run = mustAsk(request) && (await getRun(db, params.id));
    const question = run && discardQuestion(run, (await subjectsOf(db, [run])).get(run.id));
    if (question) return show(reply, 'Runs', (controls) => questionPage(controls, request, question));
    const { id } = await discard(engine, actor, params.id, reason);
    return site.redirect(reply, runRoute(id), 'Discarded. It can still be replayed.');
  });

  app.get(`${HOME}/replay`, async ({ query }, reply) => {
    const filter = parseInput(stoppedFilter, filledIn(query));
    const countedAt = await databaseTime(db);
    const causes = await listCauses(db, endingBy(filter, countedAt));
    return show(reply, 'Failures', (controls) => confirmReplayPage(controls, filter, causes, countedAt));
  });

  app.post(`${HOME}/replay`, async ({ actor, body }, reply) => {
    const { id, count } = await replayMatching(engine, actor, parseInput(replayRequest, filledIn(body)));
    if (!id) return site.redirect(reply, `${HOME}/replays`, 'No run was left to replay.');
    return site.redirect(reply, replayRoute(id), `${runCount(count)} queued again.`);
  });

  app.get(`${HOME}/replays`, async ({ query }, reply) => {
    const asked = filledIn(query);
    const replays = await listReplays(db, parseInput(replayQuery, { limit: ROWS, ...asked }));
    return show(reply, 'Replays', (controls) => replaysPage(controls, replays, asked.cursor));
  });

  app.get(replayRoute(':id'), withId, async ({ params }, reply) => {
    const progress = await getReplay(db, params.id);
    return show(reply, 'Replays', (controls) => progressPage(controls, progress));
  });

  bookingRoutes(app, site, parts, show);
  reportPage(app, engine, show);

  app.get(TIMERS, async ({ query }, reply) => {
    const asked = filledIn(query);
    const { group, ...filter } = parseInput(timerQuery, { limit: ROWS, ...asked });
    const timers = await findTimers(db, { ...filter, groupInAnyCase: group });
    const unserved = await unservedByTimers(db);
    return show(reply, 'Timers', (controls) =>
      timersPage(controls, timers, asked, withoutWorkerWarning(controls, unserved)),
    );
  });

  app.get(`${TIMERS}/:group/:name`, ofTimer, async ({ params, query }, reply) => {
    const timer = await getTimer(db, { ...params, ...query });
    return show(reply, 'Timers', (controls) => timerPage(controls, timer));
  });

  app.post(`${TIMERS}/:group/:name/cancel`, ofTimer, async (request, reply) => {
    const { actor, params, query } = request;
    if (mustAsk(request)) {
      const question = cancelQuestion(await getTimer(db, { ...params, ...query }));
      return show(reply, 'Timers', (controls) => questionPage(controls, request, question));
    }
    const timer = await stopTimer(engine, actor, { ...params, ...query });
    return site.redirect(
      reply,
      timerRoute(timer),
      timer.state === 'fired' ? 'It had already fired.' : 'Cancelled.',
    );
  });

  for (const action of TIMER_ACTIONS)
    app.post(`${TIMERS}/:group/:name/${action}`, ofTimer, async ({ actor, params, query }, reply) => {
      const timer = await controlTimer(engine, workflows.all, actor, { ...params, ...query }, action);
      return site.redirect(reply, timerRoute(timer), TIMER_RESULTS[action]);
    });

  workflowPages(app, { site, engine, workflows }, show);

  app.get(PROCESSES, async (_, reply) => {
    const [deployment, outage] = await Promise.all([getDeployment(db), queueOutage(db)]);
    return show(reply, 'Processes', (controls) => processesPage(controls, deployment, outage));
  });
}
