import type { Caller, Destinations } from '../../engine/limits/destinations.ts';
import type { Destination } from '../../engine/model/destination.ts';

const WORKFLOW = 'workflow';

/**
 * Users' workflows may use `total` worker slots. If they hang, the other slots stay free for bookings. One
 * workflow or one account may use only a part of them, so that it cannot block all the others.
 */
function describeSlots(id: string, total: number): Destination {
  const [workflow, account] = id.split(' ');
  const name = `${WORKFLOW}:${id}`;
  return {
    name,
    slots: [
      { name: WORKFLOW, size: total },
      { name: `${WORKFLOW} named ${workflow}`, size: Math.ceil(total * 0.75) },
      { name: `${WORKFLOW} of ${account}`, size: Math.ceil(total * 0.75) },
      { name, size: Math.ceil(total / 2) },
    ],
    busy: {
      code: 'workflows_busy',
      message: 'Waiting for one of the worker slots that your own workflows may use.',
    },
  };
}

/** Returns a function that runs a user's code in one of those slots, or parks its run. */
export function workflowSlots(destinations: Destinations, total: number) {
  destinations.define(WORKFLOW, (id) => describeSlots(id, total));
  return <Result>(workflow: string, caller: Caller, run: () => Promise<Result>) =>
    destinations.inSlot(
      describeSlots(`${workflow} ${caller.account ?? ''}`, total),
      { caller, isLater: false },
      run,
    );
}
