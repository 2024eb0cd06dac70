import { setFlagsFromString } from 'node:v8';

/** With plenty of memory, V8 lets the heap grow to four times the live data, and reading a long file reaches that. */
export const collectGarbageEarly = (growthPercent = 50) =>
  setFlagsFromString(`--heap-growing-percent=${growthPercent}`);
