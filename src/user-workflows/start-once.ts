import { type NewRun, newRunId, type Work } from '../engine/work.ts';
import { hashContent } from '../platform/content.ts';
import type { Database } from '../platform/database/database.ts';
import { invalidInput, notFound } from '../platform/refusal.ts';
import { storableText } from '../platform/text.ts';
import { argument } from './arguments.ts';
import { PermanentError } from './definition.ts';
import { containsCard, isCardNumber } from './mask.ts';
import type { StepScope } from './scope.ts';

const MAX_DEPTH = 50;

/** A caller's input is stored as it came, so that a later version of the schema can read it too. */
export function requireStorable(value: unknown, path: string[] = []): void {
  const refuse = (message: string) => invalidInput([{ path: path.join('.'), message }]);
  if (path.length > MAX_DEPTH) throw refuse('is nested too deeply');
  if (typeof value === 'string' ? containsCard(value) : isCardNumber(value))
    throw refuse('looks like a card number, which the gateway does not store');
  if (typeof value !== 'object' || value === null) return;
  for (const [key, part] of Object.entries(value)) {
    if (storableText(key) !== key) throw refuse('has a field whose name is not valid text');
    if (containsCard(key)) throw refuse('has a field whose name looks like a card number');
    requireStorable(part, [...path, key]);
  }
}

/** Checks and masks the input that a step gives another workflow. Built-in workflows are refused. */
export function inputFor({ definitions, mask }: StepScope, workflow: string, given: unknown = {}): unknown {
  const definition = definitions.get(workflow);
  if (!definition) throw new PermanentError(`WORKFLOWS_DIR has no workflow "${workflow}" to start.`);
  const input = mask.storable('The input', given, `input for "${workflow}"`);
  argument('input', definition.input, input);
  return input;
}

/** Also keeps the account from being purged until the transaction ends. */
export async function requireAccount(db: Database, account: string): Promise<void> {
  const row = await db
    .selectFrom('accounts')
    .select('code')
    .where('code', '=', account)
    .forKeyShare()
    .executeTakeFirst();
  if (!row) throw notFound(`account ${account}`);
}

/** Starts a run, unless this key has started one before. Returns the run's id either way. */
export async function startOnce(work: Work, key: string, run: NewRun) {
  const address = { workflow: run.workflow, account: run.account ?? '', key };
  const inputHash = hashContent({ input: run.input });
  // A concurrent call with the same key waits for our commit. The update changes nothing, but returns the row.
  const id = newRunId();
  const first = await work.db
    .insertInto('runKeys')
    .values({ ...address, inputHash, runId: id })
    .onConflict((conflict) => conflict.columns(['workflow', 'account', 'key']).doUpdateSet({ key }))
    .returning(['runId', 'inputHash'])
    .executeTakeFirstOrThrow();
  if (first.runId === id) await work.start({ ...run, id });
  return { id: first.runId, hasSameInput: first.inputHash.equals(inputHash) };
}
