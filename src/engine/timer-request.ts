import { z } from 'zod';
import { line } from '../platform/fields.ts';
import { invalidInput, messageOf, parseInput } from '../platform/refusal.ts';
import { storableText } from '../platform/text.ts';
import { normalSchedule, scheduleConflict, scheduleFields, type TimerSchedule } from './timer-schedule.ts';

const MAX_PAYLOAD_BYTES = 65_536;

/** No HTTP client sends "." or ".." as part of a path. */
const label = line(100).refine((text) => !/^\.\.?$/.test(text), 'must not be "." or ".."');

export const timerId = z.object({ group: label, name: label });
export type TimerId = z.output<typeof timerId>;

export const timerRequest = z.strictObject({
  ...timerId.shape,
  workflow: line(100).describe('The workflow that it starts'),
  account: line(64).nullish().describe('The apaleo account that the run acts as'),
  payload: z.unknown().optional().describe("The run's input (default: `{}`), up to 64 KB"),
  ...scheduleFields,
});

export type TimerRequest = Omit<z.input<typeof timerRequest>, 'at'> & { at?: Date | string | undefined };

export interface TimerDefinition extends TimerId {
  workflow: string;
  account: string | null;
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
