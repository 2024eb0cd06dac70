import type { importTools } from '../../adapters/files/tools.ts';
import type { keptMessageTools } from '../../adapters/mapped-json/tools.ts';
import type { Needs, Workflow } from '../../engine/workflow.ts';
import type { mailTools } from '../../operations/mail/tools.ts';
import type { alertTools } from '../../operations/monitoring/tools.ts';
import type { recoveryTools } from '../../operations/recovery/tools.ts';
import type { upkeepTools } from '../../operations/upkeep/tools.ts';
import type { Host } from '../../user-workflows/scope.ts';
import type { accountTools } from './accounts.ts';
import type { ariTools } from './ari.ts';
import type { bookingTools } from './bookings.ts';
import type { chargeTools } from './charges.ts';
import type { paymentTools } from './payments.ts';

/**
 * What a built-in workflow can do. Each tool acts as the run's account, and writes only while this attempt
 * has the run's lease.
 */
export interface Tools {
  account: ReturnType<typeof accountTools>;
  alerts: ReturnType<typeof alertTools>;
  ari: ReturnType<typeof ariTools>;
  bookings: ReturnType<typeof bookingTools>;
  channels: { sendEvent(eventId: string): Promise<void>; needsOfEvent(eventId: string): Promise<Needs> };
  charges: ReturnType<typeof chargeTools>;
  /** For the engine's side of users' workflows. */
  host: Host;
  imports: ReturnType<typeof importTools>;
  keptMessage: ReturnType<typeof keptMessageTools>;
  mail: ReturnType<typeof mailTools>;
  payments: ReturnType<typeof paymentTools>;
  recovery: ReturnType<typeof recoveryTools>;
  upkeep: ReturnType<typeof upkeepTools>;
}

/** Declares one of the gateway's own processes. Make it the default export of a file in `workflows/`. */
export function defineWorkflow<Input>(workflow: Workflow<Tools, Input>): Workflow<Tools, Input> {
  return workflow;
}
