import { sql } from 'kysely';
import { z } from 'zod';
import type { Database } from '../../platform/database/database.ts';
import { checkInput } from '../../platform/refusal.ts';
import { counted, firstCharacters } from '../../platform/text.ts';
import { argument, describeErrors } from '../arguments.ts';
import { PermanentError, type Step, type StepOptions, type WorkflowDefinition } from '../definition.ts';
import type { BadRecord, Batch, BatchTotals, FileArrival } from '../file-types.ts';
import { folderTriggers } from '../read-definition.ts';
import { aFunction, MAX_STEPS } from '../retry-policy.ts';
import type { FileRecord, Host } from '../scope.ts';
import type { StepContext } from '../tool-types.ts';

// Each batch is an ordinary step. Its stored result says at which line the next one begins, and holds no records.

/** It leaves some steps for the rest of the run. */
const MOST_BATCHES = MAX_STEPS - 100;
const SHORTEST_RECORD_BYTES = 2;
const MOST_BAD_RECORDS = 100;
const LONGEST_MESSAGE = 300;
const CHECK_TIMEOUT_MS = 3_600_000;

const batchOptions = z.strictObject({
  record: z.instanceof(z.ZodType, { error: 'must be a zod 4 schema, such as z.object({})' }),
  size: z.int().min(1).max(10_000).default(1000),
  onBadRecord: z.enum(['fail', 'skip']).default('fail'),
  retry: z.unknown().optional(),
  timeoutMs: z.unknown().optional(),
  onFailure: z.enum(['fail', 'rollback']).optional(),
});

interface StoredBatch {
  lastLine: number;
  isLast: boolean;
  records: number;
  skipped: number;
  badRecords: BadRecord[];
  result?: unknown;
}

type Action = (batch: Batch<unknown>, context: StepContext) => unknown;

/** The columns that a schema names, and whether a file must have each. */
function columnsOf(schema: z.core.$ZodType): Map<string, boolean> {
  if (schema instanceof z.ZodPipe) return columnsOf(schema.in);
  const fields: [string, z.ZodType][] = schema instanceof z.ZodObject ? Object.entries(schema.shape) : [];
  return new Map(fields.map(([name, field]) => [name, !field.safeParse(undefined).success]));
}

function checked(schema: z.ZodType, record: FileRecord): FileRecord {
  if ('message' in record) return record;
  const { line } = record;
  const { value, errors } = checkInput(schema, record.value);
  if (errors.length === 0) return { line, value };
  return { line, message: firstCharacters(describeErrors(errors), LONGEST_MESSAGE) };
}

export const describeBadRecord = ({ line, message }: BadRecord) => `Line ${line}: ${message}`;

/** Refuses a file that would fail halfway. Without a schema, bad records are let through. */
async function checkFile(
  records: AsyncIterable<FileRecord>,
  schema: z.ZodType | undefined,
  size: number,
  signal: AbortSignal,
) {
  const first: string[] = [];
  let [all, bad] = [0, 0];
  for await (const record of records) {
    signal.throwIfAborted();
    all++;
    const result = schema && checked(schema, record);
    if (result && 'message' in result && ++bad <= 10) first.push(describeBadRecord(result));
  }
  if (bad > 0) throw new PermanentError(`The file has ${counted(bad, 'bad record')}. ${first.join('. ')}`);
  if (all > size * MOST_BATCHES)
    throw new PermanentError(
      `The file has ${counted(all, 'record')}, which need more steps than a run can have. Set size to at least ${Math.ceil(all / MOST_BATCHES)}.`,
    );
}

/** Reads the records after a line. Those that earlier attempts have handled are passed over. */
async function readBatch(from: AsyncIterator<FileRecord>, schema: z.ZodType, after: number, size: number) {
  const batch: Omit<Batch<unknown>, 'number'> = { records: [], lines: [], skipped: [] };
  let lastLine = after;
  while (batch.records.length + batch.skipped.length < size) {
    const next = await from.next();
    if (next.done) return { batch, lastLine, isLast: true };
    if (next.value.line <= after) continue;
    const record = checked(schema, next.value);
    lastLine = record.line;
    if ('message' in record) batch.skipped.push(record);
    else {
      batch.records.push(record.value);
      batch.lines.push(record.line);
    }
  }
  return { batch, lastLine, isLast: false };
}

function addUp(totals: Omit<BatchTotals<unknown>, 'results'>, batch: StoredBatch): void {
  totals.records += batch.records;
  totals.skipped += batch.skipped;
  totals.badRecords.push(...batch.badRecords);
}

export function addEachBatch(step: Step, host: Host, definition: WorkflowDefinition): void {
  async function eachBatch(name: string, given: unknown, action: Action): Promise<BatchTotals<unknown>> {
    const { record: schema, size, onBadRecord, ...rest } = argument('options', batchOptions, given);
    argument("A batch's action", aFunction(), action);
    const policy = rest as Pick<StepOptions, 'retry' | 'timeoutMs'>;
    const { runId, trigger } = host.attempt;
    if (trigger?.type !== 'folder')
      throw new PermanentError('step.eachBatch needs a run that a file in a watched folder has started.');
    const arrival = trigger as unknown as FileArrival;
    const { encoding } = folderTriggers(definition).find(({ folder }) => folder === arrival.folder) ?? {};
    const open = () => host.readRecords({ runId, arrival, encoding, columns: columnsOf(schema) });

    const required = onBadRecord === 'fail' ? schema : undefined;
    if (required || arrival.bytes > size * MOST_BATCHES * SHORTEST_RECORD_BYTES)
      await step(`${name}: check the file`, ({ signal }) => checkFile(open(), required, size, signal), {
        ...policy,
        timeoutMs: CHECK_TIMEOUT_MS,
      });

    const totals: BatchTotals<unknown> = { records: 0, skipped: 0, badRecords: [], results: [] };
    // A step that fails ends the attempt, so the reader is never ahead of the stored batches.
    const reader = open();
    for (let number = 1, after = 0; ; number++) {
      const handle = async (context: StepContext): Promise<StoredBatch> => {
        const { batch, lastLine, isLast } = await readBatch(reader, schema, after, size);
        const [bad] = batch.skipped;
        if (bad && onBadRecord === 'fail') throw new PermanentError(describeBadRecord(bad));
        context.signal.throwIfAborted();
        return {
          lastLine,
          isLast,
          records: batch.records.length,
          skipped: batch.skipped.length,
          badRecords: batch.skipped.slice(0, MOST_BAD_RECORDS - totals.badRecords.length),
          result: lastLine > after ? await action({ number, ...batch }, context) : undefined,
        };
      };
      const stored = await step(`${name}: batch ${number}`, handle, policy);
      addUp(totals, stored);
      if (stored.lastLine > after) totals.results.push(stored.result);
      if (stored.isLast) return totals;
      after = stored.lastLine;
    }
  }
  Object.assign(step, { eachBatch });
}

/** What each `eachBatch` of a run has finished so far, by its name. */
export async function batchTotalsOf(db: Database, runId: string) {
  const steps = await db
    .selectFrom('runSteps')
    .select(['name', sql<StoredBatch>`result - 'result'`.as('batch')])
    .where('runId', '=', runId)
    .where(sql<boolean>`name ~ ': batch [0-9]+$' and result -> 'badRecords' is not null`)
    .orderBy('finishedAt')
    .execute();
  const all = new Map<string, Omit<BatchTotals<unknown>, 'results'> & { lastLine: number }>();
  for (const { name, batch } of steps) {
    const key = name.replace(/: batch \d+$/, '');
    const totals = all.get(key) ?? { records: 0, skipped: 0, badRecords: [] };
    addUp(totals, batch);
    all.set(key, { ...totals, lastLine: batch.lastLine });
  }
  return all;
}
