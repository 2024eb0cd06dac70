import { z } from 'zod';
import type { RunFilter } from '../../engine/find-runs.ts';
import { DAY_MS } from '../../platform/clock.ts';
import { calendarDate, line } from '../../platform/fields.ts';
import { invalidInput } from '../../platform/refusal.ts';

const dateTime = z.iso.datetime({ offset: true, local: true });
const ZONE = /(Z|[+-]\d\d:\d\d)$/;

const startOf = (text: string) => new Date(text.includes('T') && !ZONE.test(text) ? `${text}Z` : text);

/** A range includes its end: all of the day, minute, second or millisecond that is named. */
function endOf(text: string): Date {
  const time = text.replace(ZONE, '').split('T')[1];
  const lengthMs = time === undefined ? DAY_MS : time.includes('.') ? 1 : time.length > 5 ? 1000 : 60_000;
  return new Date(startOf(text).getTime() + lengthMs);
}

const moment = z
  .string()
  .refine(
    (text) =>
      calendarDate.safeParse(text.slice(0, 10)).success &&
      (text.length === 10 || dateTime.safeParse(text).success),
    'must be a date or a time such as 2027-03-09 or 2027-03-09T14:30:00Z',
  );

export const filterFields = {
  workflow: line(100).optional(),
  account: line(64).optional(),
  code: line(100).optional().describe("The problem's code"),
  from: moment
    .optional()
    .describe('Runs that failed or last changed at this date or time, or later. UTC by default'),
  to: moment.optional().describe('Runs that failed or last changed at this date or time, or earlier'),
};

/** Picks runs that can be grouped by cause and replayed together. */
export const stoppedFilter = z.object({
  state: z.enum(['failed', 'waiting']).default('failed'),
  ...filterFields,
});

export type StoppedFilter = z.output<typeof stoppedFilter>;

export function toRunFilter<Filter extends Pick<StoppedFilter, 'from' | 'to'>>({
  from,
  to,
  ...rest
}: Filter) {
  const range = {
    changedSince: from ? startOf(from) : undefined,
    changedBefore: to ? endOf(to) : undefined,
  } satisfies RunFilter;
  if (range.changedSince && range.changedBefore && range.changedSince >= range.changedBefore)
    throw invalidInput([{ path: 'to', message: 'must not be before from' }]);
  return { ...rest, ...range };
}

export const endingBy = (filter: StoppedFilter, moment: Date): StoppedFilter =>
  filter.to && endOf(filter.to) <= moment ? filter : { ...filter, to: moment.toISOString() };

export function describeFilter({ state, workflow, account, code, from, to }: StoppedFilter): string {
  const parts = { workflow, account, cause: code, from, to };
  const named = Object.entries(parts).flatMap(([name, value]) => (value ? [`${name} ${value}`] : []));
  return named.length === 0
    ? `All ${state} runs`
    : `Runs that ${state === 'failed' ? 'failed' : 'wait'}: ${named.join(', ')}`;
}
