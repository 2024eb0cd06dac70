import { setTimeout as sleep } from 'node:timers/promises';
import type { Send } from '../../../clients/apaleo/calls.ts';
import type { ApaleoClient } from '../../../clients/apaleo/client.ts';
import type { Clock } from '../../../platform/clock.ts';
import type { Database } from '../../../platform/database/database.ts';
import type { Settings } from '../../../platform/settings.ts';
import { Skip } from './check.ts';
import type { Target } from './target.ts';
import type { Traffic } from './traffic.ts';

/** Whoever sits at the terminal. */
export interface Person {
  /** Resolves to what they typed, or to undefined if they skip the step. */
  ask(instruction: string): Promise<string | undefined>;
}

/** What the checks of one verification work with. */
export interface VerificationScope extends Target {
  id: string;
  /** For the URLs of its own subscriptions. */
  token: string;
  db: Database;
  clock: Clock;
  settings: Settings;
  apaleo: ApaleoClient;
  send: Send;
  traffic: Traffic;
  waits: Waits;
  signal: AbortSignal;
  /** Absent with `--yes`. */
  person: Person | undefined;
  /** Prints a message, to explain a long wait. */
  say(text: string): void;
  /** What the person has changed in apaleo, and only they can change back. */
  toUndo: string[];
}

export const NEEDS_PERSON = 'It needs a person, and --yes was given.';

export async function askPerson({ person, signal }: VerificationScope, instruction: string): Promise<string> {
  if (!person) throw new Skip(NEEDS_PERSON);
  const answer = await person.ask(instruction);
  signal.throwIfAborted();
  if (answer === undefined) throw new Skip('The step was skipped.');
  return answer;
}

/** How long the checks wait for what apaleo does in its own time. */
export const WAITS = {
  fullPushMs: 120_000,
  /** apaleo sends its deltas every five minutes. */
  deltaMs: 360_000,
  eventMs: 60_000,
  availabilityMs: 120_000,
  paymentMs: 60_000,
  /** The gateway gives apaleo this long to learn of an authorisation. */
  authorisationMs: 120_000,
  /**
   * If something that should follow at once has not come after this time, the checks assume that it never
   * will.
   */
  quietMs: 10_000,
};

export type Waits = typeof WAITS;

const LOOK_EVERY_MS = { first: 200, last: 2000 };

/** Looks until something is found, and once more after `deadline`, which is in epoch milliseconds. */
export async function lookUntil<Found>(
  deadline: number,
  signal: AbortSignal | undefined,
  look: () => Promise<Found | undefined | false>,
): Promise<Found | undefined> {
  for (const began = Date.now(); ; ) {
    const isLast = Date.now() >= deadline;
    const found = await look();
    if (found || isLast) return found || undefined;
    // The pause is a tenth of the time so far, so a measured delay is accurate to about 10%.
    const pauseMs = Math.min(Math.max((Date.now() - began) / 10, LOOK_EVERY_MS.first), LOOK_EVERY_MS.last);
    await sleep(Math.min(pauseMs, Math.max(deadline - Date.now(), 0)), undefined, signal && { signal });
  }
}
