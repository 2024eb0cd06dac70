import { setTimeout as sleep } from 'node:timers/promises';
import type { FastifyRequest } from 'fastify';
import { z } from 'zod';
import type { Database } from '../../../platform/database/database.ts';
import { type BookingView, viewBooking } from './view.ts';

const LONGEST_WAIT_SECONDS = 60;

export const waitHeader = z.object({
  prefer: z
    .string()
    .optional()
    .describe(`\`wait=N\` waits up to N seconds (at most ${LONGEST_WAIT_SECONDS}) for the sync`),
});

export function waitDeadline(request: FastifyRequest, defaultSeconds = 0): number {
  const seconds = Number(/\bwait\s*=\s*"?(\d+)/i.exec(String(request.headers.prefer))?.[1] ?? defaultSeconds);
  return Date.now() + Math.min(seconds, LONGEST_WAIT_SECONDS) * 1000;
}

/** The booking, once it is no longer pending or the caller's `Prefer: wait` has run out. */
export async function viewWhenSettled(
  db: Database,
  confirmation: string,
  request: FastifyRequest,
  stopping: AbortSignal,
  deadline = waitDeadline(request),
): Promise<BookingView> {
  let view = await viewBooking(db, confirmation);
  for (
    let pauseMs = 20;
    view.sync === 'pending' && Date.now() < deadline;
    pauseMs = Math.min(pauseMs * 1.5, 250)
  ) {
    if (stopping.aborted || request.socket.destroyed) break;
    await sleep(pauseMs);
    // The booking is committed, so a failure to look again must not turn the answer into an error.
    view = await viewBooking(db, confirmation).catch(() => view);
  }
  return view;
}
