import { defineWorkflow } from 'apaleo-gateway';
import { z } from 'zod';

const COMMISSION_PERCENT = 12;

const stay = z.object({
  booking: z.string(),
  guest: z.string().optional(),
  total: z.string().regex(/^\d+([.,]\d\d?)?$/, 'must be an amount such as 120.50'),
});

function commissionOn(total: string): string {
  const cents = Math.round(Number(total.replace(',', '.')) * 100);
  return (Math.round((cents * COMMISSION_PERCENT) / 100) / 100).toFixed(2);
}

// Reads the partner's nightly file of stays, and writes a result file with the commission on each.
// It needs WORKFLOW_FOLDERS=partner=/some/path.
export default defineWorkflow({
  name: 'partner-commissions',
  input: z.object({ file: z.string() }),
  triggers: [{ folder: 'partner/in' }],
  async run({ input, step }) {
    const result = `partner/out/${input.file.replace(/\.\w+$/, '')}-result.csv`;

    const { records, skipped } = await step.eachBatch(
      'work out commissions',
      { record: stay, onBadRecord: 'skip' },
      (batch, { files }) =>
        files.append(result, [
          ...batch.records.map((record) => ({ ...record, commission: commissionOn(record.total) })),
          ...batch.skipped.map(({ line, message }) => ({ error: `Line ${line}: ${message}` })),
        ]),
    );

    await step('publish the result', ({ files }) =>
      files.publish(result, { columns: ['booking', 'guest', 'commission', 'error'] }),
    );
    return { records, skipped };
  },
});
