import type { accountTools } from './accounts/tools.ts';
import type { ariTools } from './ari/tools.ts';
import type { Host } from './automation/scope.ts';
import type { bookingTools } from './bookings/tools.ts';
import type { channelTools } from './channels/tools.ts';
import type { Workflow } from './engine/workflow.ts';
import type { importTools } from './imports/tools.ts';
import type { keptMessageTools } from './mapped-json/tools.ts';
import type { upkeepTools } from './operations/tools.ts';
import type { alertTools } from './operations/watching/tools.ts';
import type { paymentTools } from './payments/tools.ts';
import type { recoveryTools } from './recovery/tools.ts';

/** What a built-in workflow can do. Each tool acts as the run's account, and writes only while this attempt holds the run. */
export interface Tools {
  account: ReturnType<typeof accountTools>;
  alerts: ReturnType<typeof alertTools>;
  ari: ReturnType<typeof ariTools>;
  bookings: ReturnType<typeof bookingTools>;
  channels: ReturnType<typeof channelTools>;
  /** For the engine's side of users' workflows. */
  host: Host;
  imports: ReturnType<typeof importTools>;
  keptMessage: ReturnType<typeof keptMessageTools>;
  payments: ReturnType<typeof paymentTools>;
  recovery: ReturnType<typeof recoveryTools>;
  upkeep: ReturnType<typeof upkeepTools>;
}

/** Declares one of the gateway's own processes. Make it the default export of a file in `workflows/`. */
export function defineWorkflow<Input>(workflow: Workflow<Tools, Input>): Workflow<Tools, Input> {
  return workflow;
}
