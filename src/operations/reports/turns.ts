import type { Database } from '../../platform/database/database.ts';
import { endsWithin } from '../../platform/deadline.ts';
import { whileCollectingEarly } from '../../platform/heap.ts';
import { Refusal } from '../../platform/refusal.ts';

// Each report keeps a connection of the pool, so only a few run at once and the rest stay free for bookings.

const AT_ONCE = 3;
const AT_ONCE_FOR_ACCOUNT = 2;
const LONGEST_WAIT_MS = 20_000;

interface Running {
  account: string | undefined;
  ended: Promise<unknown>;
}

const runningByPool = new WeakMap<Database, Set<Running>>();

/** Runs a report once there is room for it. Refuses it if that takes too long. */
export async function inTurn(db: Database, account: string | undefined, run: () => Promise<void>) {
  const running = runningByPool.get(db) ?? new Set();
  runningByPool.set(db, running);
  const isFull = () =>
    running.size >= AT_ONCE ||
    [...running].filter((other) => other.account === account).length >= AT_ONCE_FOR_ACCOUNT;

  const deadline = performance.now() + LONGEST_WAIT_MS;
  while (isFull()) {
    const oneEnded = Promise.race([...running].map(({ ended }) => ended));
    if (!(await endsWithin(deadline - performance.now(), oneEnded)))
      throw new Refusal(503, 'reports_busy', 'Other reports are being made. Try again in a minute.');
  }
  const work = whileCollectingEarly(run);
  const own: Running = { account, ended: work.catch(() => {}).then(() => running.delete(own)) };
  running.add(own);
  await work;
}
