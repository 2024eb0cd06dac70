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
import type { Tools } from '../index.ts';
import { upkeepTools } from '../operations/tools.ts';
import { paymentTools } from '../payments/tools.ts';
import type { Services } from './services.ts';

const BUILT_IN_WORKFLOWS = fileURLToPath(new URL('../../workflows', import.meta.url));

export async function startWorker(
  services: Services,
  timing?: Partial<WorkerTiming>,
): Promise<RunWorker<Tools>> {
  const { db, engine, secrets, settings, publicUrl, log } = services;
  const concurrency = settings.WORKER_CONCURRENCY;
  const courier = new Courier(db, secrets, services.partnerHttp, concurrency);

  function toolsFor(attempt: Attempt): Tools {
    // A run without an account is connected to none, and any call to apaleo says so.
    const account = attempt.account ?? '';
    const apaleo = services.apaleo.clientFor(
      account,
      attempt.log,
      attempt.signal,
      attempt.priority === 'urgent',
    );
    const scope: RunScope = { db, secrets, settings, publicUrl, account, apaleo, attempt };
    return {
      account: accountTools(services, scope),
      ari: ariTools(courier, scope),
      bookings: bookingTools(scope),
      channels: channelTools(courier, scope),
      payments: paymentTools(scope),
      upkeep: upkeepTools(scope),
    };
  }

  const workflows = await loadWorkflows<Tools>(BUILT_IN_WORKFLOWS);
  return new RunWorker({ engine, workflows, toolsFor, interpret: outcomeOfCall, concurrency, log, timing });
}
