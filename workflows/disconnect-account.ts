import { z } from 'zod';
import { defineWorkflow } from '../src/app/tools/built-in.ts';

/** Cleans up at apaleo while the grant still works, then gives the grant up. */
export default defineWorkflow({
  name: 'disconnect-account',
  input: z.object({}),
  converges: true,

  async run({ step, account, ari }) {
    // The hotel may have connected again since it asked.
    if (!(await account.isLeaving())) return;

    await step.fresh('close the rooms and delete the ARI subscriptions', () =>
      account.whileGrantLasts(() => ari.subscriptions.remove()),
    );
    await step.fresh('delete the event subscription', () =>
      account.whileGrantLasts(() => account.events.remove()),
    );
    await step.fresh('revoke the token and erase it', () => account.revokeGrant());
  },
});
