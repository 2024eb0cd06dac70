import { z } from 'zod';
import { defineWorkflow } from '../src/index.ts';

/** Cleans up at apaleo while the grant still works, then gives the grant up. */
export default defineWorkflow({
  name: 'disconnect-account',
  input: z.object({ connection: z.number() }),

  async run({ input: { connection }, step, account, ari }) {
    // The hotel may have connected again since it asked.
    if (!(await account.isDisconnecting(connection))) return;

    await step('delete the ARI subscriptions', () =>
      account.whileGrantLasts(() => ari.subscriptions.remove()),
    );
    await step('delete the event subscription', () => account.whileGrantLasts(() => account.events.remove()));
    await step('revoke the token and erase it', () => account.revokeGrant(connection));
  },
});
