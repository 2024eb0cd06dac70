import { z } from 'zod';
import { line } from '../../platform/fields.ts';
import { inPlainWords } from '../../platform/plain-words.ts';
import { invalidInput, messageOf, parseInput, Refusal } from '../../platform/refusal.ts';
import { storableText } from '../../platform/text.ts';
import { normalSchedule, scheduleConflict, scheduleFields, type TimerSchedule } from './schedule.ts';

const MAX_PAYLOAD_BYTES = 65_536;

/** Labels appear in URL paths, where HTTP clients remove the segments "." and "..". */
const label = line(100).refine((text) => !/^\.\.?$/.test(text), 'must not be "." or ".."');

export const timerId = z.object({ group: label, name: label });
export type TimerId = z.output<typeof timerId>;

/** Names one timer: each account has groups and names of its own. */
export type TimerKey = TimerId & { account: string | null };

export const timerRequest = z.strictObject({
  ...timerId.shape,
  workflow: line(100).describe('The workflow that it starts'),
  account: line(64).nullish().describe('The apaleo account that the run acts as'),
  payload: z.unknown().optional().describe("The run's input (default: `{}`), up to 64 KB"),
  ...scheduleFields,
});

export type TimerRequest = Omit<z.input<typeof timerRequest>, 'at'> & { at?: Date | string | undefined };

export interface TimerDefinition extends TimerKey {
  workflow: string;
  payload: unknown;
  schedule: TimerSchedule;
}

/** The value as Postgres will give it back. */
function asStored<Value>(value: Value): Value {
  try {
    const text = JSON.stringify(value, (key, part) => {
      if ([key, part].some((text) => typeof text === 'string' && storableText(text) !== text))
        throw new Error('it contains NUL or half of a surrogate pair');
      return part;
    });
    if (Buffer.byteLength(text) > MAX_PAYLOAD_BYTES) throw new Error('it is larger than 64 KB');
    return JSON.parse(text);
  } catch (error) {
    const reason = error instanceof RangeError ? 'it is nested too deeply' : messageOf(error);
    throw invalidInput([{ path: 'payload', message: `cannot be stored: ${reason}` }]);
  }
}

/** Throws a `Refusal` that names what is wrong with the request. */
export function defineTimer(request: TimerRequest): TimerDefinition {
  const { group, name, workflow, account, payload, ...schedule } = parseInput(timerRequest, request);
  const conflict = scheduleConflict(schedule);
  if (conflict) throw invalidInput([conflict]);
  return {
    group,
    name,
    workflow,
    account: account ?? null,
    payload: asStored(payload ?? {}),
    schedule: asStored(normalSchedule(schedule)),
  };
}

export type TimerTargets = ReadonlyMap<string, { input: z.ZodType; everyMs?: number; custom?: boolean }>;

/** Only the gateway starts the other built-in workflows, because those need a run key that it chooses. */
export const isStartable = ({ custom, everyMs }: { everyMs?: number; custom?: boolean }) =>
  Boolean(custom || everyMs);

/** Refuses an input that a workflow's schema does not accept. A user's schema may be asynchronous, or throw. */
export async function checkRunInput(schema: z.ZodType, input: unknown, field: string): Promise<void> {
  const issues = await schema.safeParseAsync(input, { error: inPlainWords }).then(
    ({ error }) => error?.issues ?? [],
    (error) => [{ path: [], message: messageOf(error) }],
  );
  if (issues.length > 0)
    throw invalidInput(issues.map(({ path, message }) => ({ path: [field, ...path].join('.'), message })));
}

/** Refuses a timer whose workflow or payload is invalid, so that the error shows now and not when it fires. */
export async function requireStartable(workflows: TimerTargets, request: TimerRequest): Promise<void> {
  const { workflow, payload } = defineTimer(request);
  const startable = [...workflows].filter(([, target]) => isStartable(target));
  const target = startable.find(([name]) => name === workflow)?.[1];
  if (!target) {
    const reason = workflows.has(workflow)
      ? `Only the gateway itself starts "${workflow}"`
      : `There is no workflow "${workflow}" here, built in or in WORKFLOWS_DIR`;
    const message = `${reason}. A timer can start: ${startable.map(([name]) => name).join(', ')}.`;
    throw new Refusal(422, 'unknown_workflow', message, [{ path: 'workflow', message }]);
  }
  await checkRunInput(target.input, payload, 'payload');
}
