import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { defineTimer } from '../../src/engine/timers/request.ts';
import { firstOccurrence, nextOccurrence } from '../../src/engine/timers/schedule.ts';

const define = (fields: object) => defineTimer({ group: 'g', name: 'n', workflow: 'w', ...fields });

/** The first turns from a moment on, in UTC, when each is fired a little late. */
function turns(fields: object, from: string, count: number): string[] {
  const { schedule } = define(fields);
  const found: Date[] = [];
  let turn = firstOccurrence(schedule, new Date(from));
  for (; turn && found.length < count; turn = nextOccurrence(schedule, turn, new Date(+turn + 700)))
    found.push(turn);
  return found.map((moment) => moment.toISOString().slice(5, 16));
}

describe("a timer's turns", () => {
  const [SPRING, AUTUMN] = ['2027-03-27T23:50Z', '2027-10-30T23:50Z'];

  it.each([
    ['0 7 * * *', '2027-03-27T00:00Z', ['03-27T06:00', '03-28T05:00', '03-29T05:00']],
    ['0 7 * * *', '2027-10-30T00:00Z', ['10-30T05:00', '10-31T06:00', '11-01T06:00']],
    ['30 2 * * *', SPRING, ['03-28T01:00', '03-29T00:30']],
    ['30 2 * * *', AUTUMN, ['10-31T00:30', '11-01T01:30']],
    ['30 2,14 * * *', SPRING, ['03-28T01:00', '03-28T12:30']],
    ['30 2,14 * * *', AUTUMN, ['10-31T00:30', '10-31T13:30']],
    ['0 2,3 * * *', SPRING, ['03-28T01:00', '03-29T00:00']],
    ['30 * * * *', SPRING, ['03-28T00:30', '03-28T01:30', '03-28T02:30']],
    ['30 * * * *', AUTUMN, ['10-31T00:30', '10-31T01:30', '10-31T02:30']],
    // Fired late, in the first part of the hour that comes again.
    ['30 2 * * *', '2027-10-31T01:10Z', ['11-01T01:30']],
  ])('follow "%s" in Berlin from %s', (cron, from, expected) => {
    expect(turns({ cron, timeZone: 'Europe/Berlin' }, from, expected.length)).toEqual(expected);
  });

  it.each([
    [{ cron: '0 0 * * *', timeZone: 'America/Santiago' }, ['09-05T04:00', '09-06T03:00']],
    [{ cron: '@daily' }, ['09-06T00:00', '09-07T00:00']],
    [{ at: '2027-09-06T08:00', timeZone: 'Asia/Kolkata' }, ['09-06T02:30']],
    [{ at: new Date('2027-01-01T00:00Z') }, ['01-01T00:00']],
    [{ at: '2027-09-06 08:00:00+0200' }, ['09-06T06:00']],
    [{ delayMs: 0 }, ['09-05T00:00']],
    [{ everyMs: 3_600_000 }, ['09-05T01:00', '09-05T02:00']],
    [{ everyMs: 3_600_000, delayMs: 60_000 }, ['09-05T00:01', '09-05T01:01']],
    [{ everyMs: 3_600_000, at: '2020-01-01T01:15+01:00' }, ['09-05T00:15', '09-05T01:15']],
  ])('follow %j', (fields, expected) => {
    expect(turns(fields, '2027-09-05T00:00Z', 2)).toEqual(expected);
  });

  it('stay in step at a fixed rate, however late one is fired', () => {
    const inStep = fc.property(fc.integer({ min: 1000, max: 1e9 }), fc.nat(), (everyMs, lateMs) => {
      const next = Number(nextOccurrence({ everyMs }, new Date(0), new Date(lateMs)));
      return next % everyMs === 0 && next > lateMs && next <= lateMs + everyMs;
    });
    fc.assert(inStep, { seed: 1 });
  });
});

describe('a request for a timer', () => {
  it.each([
    [{}, 'Say when the timer fires'],
    [{ cron: '0 7 * * *', everyMs: 1000 }, 'cron: cannot be combined'],
    [{ at: '2027-03-09T07:00Z', delayMs: 1 }, 'delayMs: cannot be combined'],
    [{ cron: '61 * * * *' }, /^cron: is not a cron pattern.*minute: 61/],
    [{ cron: '2027-03-09T07:00:00' }, 'cron: is not a cron pattern'],
    [{ cron: '0 7 * * *', timeZone: 'Europe/Munich' }, 'timeZone: must be a time zone'],
    [{ everyMs: 86_400_000, timeZone: 'Europe/Berlin' }, 'timeZone: has no meaning'],
    [{ at: '2027-03-09T07:00' }, 'at: needs an offset'],
    [{ at: '2027-02-30T07:00Z' }, 'at: is not on the calendar'],
    [{ at: '09.03.2027' }, 'at: must be a time such as'],
    [{ at: new Date(Number.NaN) }, 'at: must be a time such as'],
    [{ everyMs: 60 }, 'everyMs: must be at least 1000 ms'],
    [{ delayMs: 1e15 }, 'delayMs: must be at most ten years'],
    [{ delayMs: 1, timezone: 'UTC' }, 'timezone'],
    [{ delayMs: 1, name: '..' }, 'name: must not be'],
    [{ delayMs: 1, payload: { text: 'x'.repeat(70_000) } }, 'larger than 64 KB'],
    [{ delayMs: 1, payload: { '\0': 1 } }, 'contains NUL'],
    [{ delayMs: 1, payload: { count: 1n } }, 'payload: cannot be stored'],
  ])('is refused with the reason, case %#', (fields, reason) => {
    expect(() => define(fields)).toThrow(reason);
  });
});
