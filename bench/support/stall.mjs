import { monitorEventLoopDelay } from 'node:perf_hooks';
import { setTimeout as sleep } from 'node:timers/promises';

const delays = monitorEventLoopDelay({ resolution: 1 });

/** This process's longest stall since the last call, in milliseconds. The first call starts the monitor. */
export async function longestStall() {
  delays.enable();
  // The monitor measures from one tick of its timer to the next, so it needs a tick on each side of the work.
  await sleep(5);
  const longest = delays.max / 1e6;
  delays.reset();
  await sleep(5);
  return longest;
}
