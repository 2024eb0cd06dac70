import { existsSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { defineWorkflow, PermanentError } from 'apaleo-gateway';
import { z } from 'zod';

const record = z.object({ id: z.string(), nights: z.coerce.number(), note: z.string().optional() });

// A record's note can make its batch fail once, or fail or hang until a file exists.
export default defineWorkflow({
  name: 'copy',
  input: z.object({ file: z.string() }),
  triggers: [{ folder: 'box/in', account: 'DEMO' }],
  async run({ input: { file }, step }) {
    const path = `box/out/${file}.jsonl`;
    const onBadRecord = file.startsWith('strict') ? 'fail' : 'skip';
    const options = { record, size: 2, onBadRecord, retry: { minBackoffMs: 1 } };
    const totals = await step.eachBatch('copy', options, async ({ records }, { files, attempt, signal }) => {
      await files.append(path, records);
      for (const [what, flag] of records.map(({ note = '' }) => note.split(' '))) {
        if (what === 'flaky' && attempt === 1) throw new Error('Not this time.');
        if (what === 'fail' && !existsSync(flag)) throw new PermanentError('Not yet.');
        while (what === 'hang' && !existsSync(flag)) await sleep(20, undefined, { signal });
      }
      return records[0]?.id;
    });
    await step('publish', ({ files }) => files.publish(path));
    return totals;
  },
});
