import { setTimeout as sleep } from 'node:timers/promises';

const GIVE_UP_MS = 900_000;

export async function seconds(action) {
  const started = performance.now();
  await action();
  return (performance.now() - started) / 1000;
}

export const percentile = (values, share) =>
  values.toSorted((a, b) => a - b)[Math.ceil(values.length * share) - 1];

export const median = (values) => percentile(values, 0.5);

export async function until(what, isDone, everyMs = 20) {
  const deadline = Date.now() + GIVE_UP_MS;
  while (!(await isDone())) {
    if (Date.now() > deadline) throw new Error(`Gave up waiting for ${what}.`);
    await sleep(everyMs);
  }
}

/**
 * The times that `request` takes while `action` runs, in milliseconds. Requests start on the beat whether or
 * not the last has been answered, so that a stall counts for as many as it would hit.
 */
export async function latenciesDuring(action, everyMs, request) {
  const timings = [];
  const beat = setInterval(() => {
    const timing = seconds(request);
    // Thrown below.
    timing.catch(() => {});
    timings.push(timing);
  }, everyMs);
  await action().finally(() => clearInterval(beat));
  return (await Promise.all(timings)).map((time) => time * 1000);
}
