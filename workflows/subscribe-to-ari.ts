import { z } from 'zod';
import { defineWorkflow } from '../src/app/tools/built-in.ts';

/** Leaves an account with one ARI subscription for each property and channel code that a channel uses. */
export default defineWorkflow({
  name: 'subscribe-to-ari',
  input: z.object({}),
  converges: true,

  async run({ step, account, ari: { subscriptions } }) {
    if (!(await account.isConnected())) return;
    const wanted = await subscriptions.wanted();
    const existing = await step.fresh("list apaleo's subscriptions", () => subscriptions.existing());
    await step.fresh('remove those that no channel needs', () => subscriptions.dropAllBut(wanted, existing));

    // One property's trouble must not keep the others from their ARI.
    const failures: unknown[] = [];
    for (const subscription of wanted) {
      const name = `subscribe to ${subscription.propertyId} as ${subscription.channelCode}`;
      await step
        .fresh(name, () => subscriptions.ensure(subscription, existing))
        .catch((error) => failures.push(error));
    }
    if (failures.length > 0) throw failures[0];
  },
});
