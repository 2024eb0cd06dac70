import { now } from '../../platform/database/database.ts';
import type { Work } from '../work.ts';
import { nextOccurrence } from './schedule.ts';
import type { Timer } from './tables.ts';
import { isTimer, timerTime } from './timers.ts';

/** Takes a locked, active timer, and says whether it changed. A trigger then moves `nextAt` out of reach. */
export async function pauseTimer({ db }: Work, timer: Timer): Promise<boolean> {
  if (timer.pausedNextAt) return false;
  await db
    .updateTable('timers')
    .set({ pausedNextAt: timer.nextAt, updatedAt: now })
    .where(isTimer(timer))
    .execute();
  return true;
}

/** Occurrences that passed during the pause are skipped. A timer that fires only once does so at once. */
function nextAfterPause({ schedule }: Timer, due: Date, resumedAt: Date): Date {
  try {
    return (due < resumedAt && nextOccurrence(schedule, due, resumedAt)) || due;
  } catch {
    // Firing meets the same error, and stores it as the timer's problem.
    return due;
  }
}

/** Takes a locked timer, and says whether it changed. */
export async function resumeTimer({ db, clock }: Work, timer: Timer): Promise<boolean> {
  if (!timer.pausedNextAt) return false;
  const nextAt = nextAfterPause(timer, timer.pausedNextAt, await timerTime({ db, clock }));
  await db
    .updateTable('timers')
    .set({ nextAt, pausedNextAt: null, updatedAt: now })
    .where(isTimer(timer))
    .execute();
  return true;
}
