import type { Send } from '../../../clients/apaleo/calls.ts';
import type { ApaleoClient } from '../../../clients/apaleo/client.ts';
import type { Clock } from '../../../platform/clock.ts';
import type { Database } from '../../../platform/database/database.ts';
import type { Settings } from '../../../platform/settings.ts';
import { Skip } from './check.ts';
import type { Target } from './target.ts';
import type { Traffic } from './traffic.ts';
import type { Waits } from './waiting.ts';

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
  /** Tells the terminal why nothing seems to happen. */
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
