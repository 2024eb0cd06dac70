import { z } from 'zod';
import { defineWorkflow } from '../src/app/tools/built-in.ts';

/** Reads an account's properties, rate plans and booking sources from apaleo. */
export default defineWorkflow({
  name: 'load-catalog',
  input: z.object({}),
  converges: true,

  async run({ step, account }) {
    if (!(await account.isConnected())) return;
    const { catalog } = account;

    const areOpen: boolean[] = [];
    for (const propertyId of await step.fresh('read the properties', () => catalog.loadProperties())) {
      areOpen.push(
        await step.fresh(`read the rate plans of ${propertyId}`, () => catalog.loadRatePlans(propertyId)),
      );
    }
    await step.fresh('read the booking sources', () => catalog.loadSources());
    await step.fresh('bring the ARI subscriptions in line', () => account.startAriSubscriptions());
    catalog.requireOpenProperty(areOpen);
  },
});
