import { fileURLToPath } from 'node:url';
import { outcomeOfCall } from '../accounts/apaleo-access.ts';
import { accountTools, type RunScope } from '../accounts/tools.ts';
import { ariTools } from '../ari/tools.ts';
import { bookingTools } from '../bookings/tools.ts';
import { Courier } from '../channels/courier.ts';
import { channelTools } from '../channels/tools.ts';
import { loadWorkflows } from '../engine/load-workflows.ts';
import { RunWorker, type WorkerTiming } from '../engine/worker.ts';
import type { Attempt } from '../engine/workflow.ts';
import type { Tools } from '../built-in.ts';
import { upkeepTools } from '../operations/tools.ts';
import { ALERT_WORKFLOW } from '../operations/watching/findings.ts';
import { alertTools, areAlertsDue } from '../operations/watching/tools.ts';
import { paymentTools } from '../payments/tools.ts';
import type { Services } from './services.ts';

const BUILT_IN_WORKFLOWS = fileURLToPath(new URL('../../workflows', import.meta.url));

export async function startWorker(
  services: Services,
  timing?: Partial<WorkerTiming>,
): Promise<RunWorker<Tools>> {
  const { db, engine, secrets, settings, publicUrl, log, metrics } = services;
  const concurrency = settings.WORKER_CONCURRENCY;
  const courier = new Courier(db, secrets, services.partnerHttp, concurrency, metrics.called);

  function toolsFor(attempt: Attempt): Tools {
    // A run without an account is connected to none, and any call to apaleo says so.
    const account = attempt.account ?? '';
    const apaleo = services.apaleo.clientFor(
      account,
      attempt.log,
      attempt.signal,
      attempt.priority === 'urgent',
      attempt.noteCall,
    );
    const scope: RunScope = { db, secrets, settings, publicUrl, account, apaleo, attempt };
    return {
      account: accountTools(services, scope),
      alerts: alertTools(scope),
      ari: ariTools(courier, scope),
      bookings: bookingTools(scope, metrics.bookingSynced),
      channels: channelTools(courier, scope),
      payments: paymentTools(scope),
      upkeep: upkeepTools(scope),
    };
  }

  const workflows = await loadWorkflows<Tools>(BUILT_IN_WORKFLOWS);
  metrics.expectAttempts(workflows.keys());
  return new RunWorker({
    engine,
    workflows,
    toolsFor,
    interpret: outcomeOfCall,
    isNeeded: { [ALERT_WORKFLOW]: () => areAlertsDue(db, settings) },
    onAttemptEnded: metrics.attemptEnded,
    concurrency,
    log,
    timing,
  });
}
