import { setFlagsFromString } from 'node:v8';

// With plenty of memory, V8 lets the heap grow to four times the live data, and reading a long file reaches that.

const EARLY_PERCENT = 50;

/** 0 leaves the choice to V8. */
let usualPercent = 0;
let longTasks = 0;

const apply = () =>
  setFlagsFromString(`--heap-growing-percent=${usualPercent || (longTasks && EARLY_PERCENT)}`);

/** For the rest of the process's life. */
export function collectGarbageEarly(growthPercent = EARLY_PERCENT): void {
  usualPercent = growthPercent;
  apply();
}

export async function whileCollectingEarly(task: () => Promise<void>): Promise<void> {
  longTasks++;
  apply();
  try {
    await task();
  } finally {
    longTasks--;
    apply();
  }
}
