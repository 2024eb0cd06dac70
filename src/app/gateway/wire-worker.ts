import { readTakenFile } from '../../adapters/files/folder/taken-files.ts';
import { importTools } from '../../adapters/files/tools.ts';
import { declareConsumers } from '../../adapters/kafka/workflow-input.ts';
import { keptMessageTools } from '../../adapters/mapped-json/tools.ts';
import { outcomeOfCall } from '../../domain/accounts/access/apaleo-access.ts';
import type { RunScope } from '../../domain/accounts/run-scope.ts';
import { isAvailabilityDue } from '../../domain/ari/availability/watch.ts';
import { hasUnindexedRevisions } from '../../domain/bookings/search/indexing.ts';
import { needsOfEvent, sendEvent } from '../../domain/channels/endpoints/channel-events.ts';
import { WebhookSender } from '../../domain/channels/endpoints/webhook-sender.ts';
import type { Assignment } from '../../engine/worker/sweeper.ts';
import { RunWorker, type WorkerTiming } from '../../engine/worker/worker.ts';
import type { Attempt } from '../../engine/workflow.ts';
import { MAIL_WORKFLOW } from '../../operations/mail/outbox.ts';
import { isMailDue, mailTools } from '../../operations/mail/tools.ts';
import { ALERT_WORKFLOW } from '../../operations/monitoring/findings.ts';
import { alertTools, areAlertsDue } from '../../operations/monitoring/tools.ts';
import { recoveryTools } from '../../operations/recovery/tools.ts';
import { upkeepTools } from '../../operations/upkeep/tools.ts';
import { SCHEMA_REMEDY, unreadableInputs } from '../../user-workflows/changed-schemas.ts';
import { workflowSlots } from '../../user-workflows/execution/workflow-slots.ts';
import { dropDeletedWorkflows, publishWorkflows } from '../../user-workflows/registry.ts';
import { accountTools } from '../tools/accounts.ts';
import { ariTools } from '../tools/ari.ts';
import { bookingTools } from '../tools/bookings.ts';
import type { Tools } from '../tools/built-in.ts';
import { chargeTools } from '../tools/charges.ts';
import { paymentTools } from '../tools/payments.ts';
import type { Services } from './services.ts';

/**
 * Runs in every role, so that a broken file stops start-up, and because any process may commit an event that
 * triggers a workflow.
 */
export async function publishOwnWorkflows({ engine, workflows, log }: Services): Promise<void> {
  const { all, definitions, folder } = await workflows();
  engine.workflows = all;
  if (!folder) return;
  await publishWorkflows(engine, folder, [...definitions.values()]);
  for (const fault of await unreadableInputs(engine.db, definitions.values()))
    log.warn({ remedy: SCHEMA_REMEDY }, fault);
  await declareConsumers(engine.db, [...definitions.values()]);
}

/** An attempt uses one or two of the tools, so each is built when the attempt first asks for it. */
function builtOnUse<All extends object>(
  scopeOf: (attempt: Attempt) => RunScope,
  builders: { [Name in keyof All]: (scope: RunScope) => All[Name] },
): (attempt: Attempt) => All {
  return (attempt) => {
    let scope: RunScope | undefined;
    return new Proxy({} as All, {
      get(built, key) {
        const name = key as keyof All;
        if (!Object.hasOwn(builders, name)) return undefined;
        scope ??= scopeOf(attempt);
        built[name] ??= builders[name](scope);
        return built[name];
      },
    });
  };
}

export async function startWorker(
  services: Services,
  assignment: Assignment,
  timing?: Partial<WorkerTiming>,
): Promise<RunWorker<Tools>> {
  const { db, engine, secrets, settings, publicUrl, log, metrics, destinations } = services;
  const concurrency = settings.WORKER_CONCURRENCY;
  const leaseMs = settings.WORKER_LEASE_SECONDS * 1000;
  const sender = new WebhookSender(
    db,
    secrets,
    services.partnerHttp,
    destinations,
    services.messages,
    metrics.called,
  );
  const { all, definitions, folder } = await services.workflows();
  // Only workers do this, since a process that only serves the API may have the setting but not the files.
  if (folder) await dropDeletedWorkflows(engine, folder, [...definitions.keys()]);
  const workflows = new Map([...all].filter(([name]) => assignment.workflows.includes(name)));
  const isShared = [...workflows.values()].some(({ custom }) => !custom);
  const inSlot = workflowSlots(
    destinations,
    isShared ? Math.max(1, Math.floor(concurrency / 2)) : concurrency,
  );

  function scopeOf(attempt: Attempt): RunScope {
    // For a run without an account, any call to apaleo fails as not connected.
    const account = attempt.account ?? '';
    const apaleo = services.apaleo.clientFor(account, attempt.log, attempt);
    return { db, secrets, settings, publicUrl, account, apaleo, attempt };
  }

  const toolsFor = builtOnUse<Tools>(scopeOf, {
    account: (scope) => accountTools(services, scope),
    alerts: alertTools,
    ari: (scope) => ariTools(sender, scope),
    bookings: (scope) => bookingTools(scope, metrics.bookingSynced),
    channels: ({ db, attempt }) => ({
      sendEvent: (id) => sendEvent(db, sender, id, attempt),
      needsOfEvent: (id) => needsOfEvent(db, id),
    }),
    host: ({ attempt }) => ({
      ...services,
      definitions,
      attempt,
      slot: (name, run) => inSlot(name, attempt.caller, run),
      readRecords: (request) => readTakenFile(settings.WORKFLOW_FOLDERS, request),
    }),
    charges: chargeTools,
    imports: importTools,
    keptMessage: keptMessageTools,
    mail: mailTools,
    payments: paymentTools,
    recovery: recoveryTools,
    upkeep: upkeepTools,
  });

  metrics.expectAttempts(workflows.keys());
  return new RunWorker({
    engine,
    destinations,
    workflows,
    queue: assignment.queue,
    toolsFor,
    interpret: outcomeOfCall,
    isNeeded: {
      [ALERT_WORKFLOW]: () => areAlertsDue(db, settings),
      [MAIL_WORKFLOW]: () => isMailDue(db, settings),
      'watch-availability': () => isAvailabilityDue(db),
      'index-bookings': () => hasUnindexedRevisions(db),
    },
    onAttemptEnded: metrics.attemptEnded,
    concurrency,
    log,
    timing: { leaseMs, recheckMs: leaseMs / 2, ...timing },
  });
}
