import { outcomeOfCall } from '../accounts/apaleo-access.ts';
import { accountTools, type RunScope } from '../accounts/tools.ts';
import { isAvailabilityDue } from '../ari/availability/watch.ts';
import { ariTools } from '../ari/tools.ts';
import { dropDeletedWorkflows, publishWorkflows } from '../automation/registry.ts';
import { Seats } from '../automation/seats.ts';
import { bookingTools } from '../bookings/tools.ts';
import type { Tools } from '../built-in.ts';
import { Courier } from '../channels/courier.ts';
import { channelTools } from '../channels/tools.ts';
import type { Share } from '../engine/sweeper.ts';
import { RunWorker, type WorkerTiming } from '../engine/worker.ts';
import type { Attempt } from '../engine/workflow.ts';
import { importTools } from '../imports/tools.ts';
import { keptMessageTools } from '../mapped-json/tools.ts';
import { upkeepTools } from '../operations/tools.ts';
import { ALERT_WORKFLOW } from '../operations/watching/findings.ts';
import { alertTools, areAlertsDue } from '../operations/watching/tools.ts';
import { paymentTools } from '../payments/tools.ts';
import { recoveryTools } from '../recovery/tools.ts';
import type { Services } from './services.ts';

/** For every role: a broken file stops start-up, and any process may be the one that commits an event. */
export async function publishOwnWorkflows({ engine, workflows }: Services): Promise<void> {
  const { all, definitions, folder } = await workflows();
  engine.workflows = all;
  if (folder) await publishWorkflows(engine, folder, [...definitions.values()]);
}

export async function startWorker(
  services: Services,
  share: Share,
  timing?: Partial<WorkerTiming>,
): Promise<RunWorker<Tools>> {
  const { db, engine, secrets, settings, publicUrl, log, metrics } = services;
  const concurrency = settings.WORKER_CONCURRENCY;
  const leaseMs = settings.WORKER_LEASE_SECONDS * 1000;
  const courier = new Courier(db, secrets, services.partnerHttp, concurrency, metrics.called);
  const { all, definitions, folder } = await services.workflows();
  // Left to workers, since a process that only serves the API may have been given the setting but not the files.
  if (folder) await dropDeletedWorkflows(engine, folder, [...definitions.keys()]);
  const workflows = new Map([...all].filter(([name]) => share.workflows.includes(name)));
  const isShared = [...workflows.values()].some(({ custom }) => !custom);
  const seats = new Seats(isShared ? Math.max(1, Math.floor(concurrency / 2)) : concurrency);

  function toolsFor(attempt: Attempt): Tools {
    // A run without an account is connected to none, and any call to apaleo says so.
    const account = attempt.account ?? '';
    const apaleo = services.apaleo.clientFor(
      account,
      attempt.log,
      attempt.signal,
      attempt.priority,
      attempt.noteCall,
    );
    const scope: RunScope = { db, secrets, settings, publicUrl, account, apaleo, attempt };
    return {
      account: accountTools(services, scope),
      alerts: alertTools(scope),
      ari: ariTools(courier, scope),
      bookings: bookingTools(scope, metrics.bookingSynced),
      channels: channelTools(courier, scope),
      host: {
        ...services,
        definitions,
        attempt,
        seat: (name, run) => seats.hold(name, attempt.account, run),
      },
      imports: importTools(scope),
      keptMessage: keptMessageTools(scope),
      payments: paymentTools(scope),
      recovery: recoveryTools(scope),
      upkeep: upkeepTools(scope),
    };
  }

  metrics.expectAttempts(workflows.keys());
  return new RunWorker({
    engine,
    workflows,
    queue: share.queue,
    toolsFor,
    interpret: outcomeOfCall,
    isNeeded: {
      [ALERT_WORKFLOW]: () => areAlertsDue(db, settings),
      'watch-availability': () => isAvailabilityDue(db),
    },
    onAttemptEnded: metrics.attemptEnded,
    concurrency,
    log,
    timing: { leaseMs, recheckMs: leaseMs / 2, ...timing },
  });
}
