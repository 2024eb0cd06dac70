import { z } from 'zod';
import { defineWorkflow } from '../src/app/tools/built-in.ts';

/** Does the availability work that becomes due with time. No run is started while nothing is due. */
export default defineWorkflow({
  name: 'watch-availability',
  input: z.object({}),
  everyMs: 10_000,
  converges: true,
  runsWhilePaused: true,

  async run({ step, ari }) {
    await step.fresh('start the reads that are due', () => ari.startDueReads());
    await step.fresh('stop subtracting the rooms that a push has counted', () => ari.releasePushedRooms());
    await step.fresh('ask for a full push where none has', () => ari.askAboutUnpushedRooms());
  },
});
