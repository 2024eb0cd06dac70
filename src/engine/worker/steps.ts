import { type Database, json } from '../../platform/database/database.ts';
import type { CallTrace, Run, StepTrace } from '../model/tables.ts';
import type { Attempt, Step } from '../workflow.ts';

/** Without a limit, each attempt of a long loop would list the steps of all earlier iterations. */
const MAX_TRACED_REUSES = 100;

async function storedResults(db: Database, run: Run): Promise<Map<string, unknown>> {
  if (run.attempt === 1) return new Map();
  const rows = await db
    .selectFrom('runSteps')
    .select(['name', 'result'])
    .where('runId', '=', run.id)
    .orderBy('finishedAt')
    .execute();
  return new Map(rows.map((row) => [row.name, row.result]));
}

/** The `step` function of one attempt. It notes in `trace` what the attempt did. */
export function createStep(db: Database, run: Run, attempt: Attempt, trace: StepTrace[]): Step {
  const names = new Set<string>();
  let reading: Promise<Map<string, unknown>> | undefined;
  const stored = () => (reading ??= storedResults(db, run));

  async function fresh<Result>(name: string, action: () => Promise<Result>): Promise<Result> {
    attempt.signal.throwIfAborted();
    const entry: StepTrace = { name, outcome: 'stopped', durationMs: 0 };
    trace.push(entry);
    const started = performance.now();
    try {
      const result = await action();
      entry.outcome = 'done';
      return result;
    } finally {
      entry.durationMs = Math.round(performance.now() - started);
    }
  }

  async function once<Result>(name: string, action: () => Promise<Result>): Promise<Result> {
    if (names.has(name))
      throw new Error(`The step "${name}" appears twice; a stored step needs a name of its own.`);
    names.add(name);
    const results = await stored();
    if (results.has(name)) {
      if (trace.length < MAX_TRACED_REUSES) trace.push({ name, outcome: 'reused', durationMs: 0 });
      return (results.get(name) ?? undefined) as Result;
    }
    return fresh(name, async () => {
      const result = json(await action());
      await attempt.commit((work) =>
        work.db.insertInto('runSteps').values({ runId: run.id, name, result }).execute(),
      );
      // The first attempt sees the result exactly as a later one would.
      results.set(name, JSON.parse(result));
      return (results.get(name) ?? undefined) as Result;
    });
  }

  return Object.assign(once, { fresh, stored });
}

const MAX_CALLS = 20;

const isPlainRead = ({ method, status = 500 }: CallTrace) => method === 'GET' && status < 300;

/** What one attempt did. It is kept in memory, and stored by the statement that ends the attempt. */
export class Trace {
  readonly steps: StepTrace[] = [];
  readonly calls: CallTrace[] = [];
  #callsMade = 0;

  /** At the limit, the oldest successful read is dropped. If there is none, the oldest call is dropped. */
  noteCall(call: Omit<CallTrace, 'number' | 'step'>): void {
    if (this.calls.length === MAX_CALLS) this.calls.splice(Math.max(0, this.calls.findIndex(isPlainRead)), 1);
    this.calls.push({ ...call, number: ++this.#callsMade, step: this.steps.at(-1)?.name });
  }
}
