import { z } from 'zod';

// Sleeps, ignored failures and undos are stored as extra steps, so the engine keeps them and the run's record
// shows them.
export const asSleep = (name: string) => `sleep: ${name}`;
export const asIgnored = (name: string) => `ignored: ${name}`;
export const asUndo = (name: string) => `undo: ${name}`;
export const asUndone = (name: string, times: number) => `undone ${times}: ${name}`;
/** The results of these two are a wait's time limit, and the event that ended it. */
export const asWait = (name: string) => `gateway: time limit of ${name}`;
export const asEndOfWait = (name: string) => `gateway: wait for ${name}`;
/** The result of this step is the problem that began the rollback. */
export const ROLLBACK = 'gateway: roll back';
export const FILTER = 'gateway: apply the filter';
export const FAN_OUT = 'gateway: start a run for each account';

export const isUsersStep = (name: string) => !/^(sleep|ignored|undo|undone \d+|gateway): /.test(name);

export const stepName = z
  .string()
  .regex(/^[^\p{Cc}\p{Surrogate}]{1,200}$/u, 'must be 1 to 200 printable characters')
  .refine(isUsersStep, "starts with a word and a colon that the gateway's own steps use");

export function timesUndone(stored: ReadonlyMap<string, unknown>, name: string): number {
  let times = 0;
  while (stored.has(asUndone(name, times + 1))) times++;
  return times;
}
