import type { IncomingMessage } from 'node:http';
import { z } from 'zod';
import type { Timers } from '../base/timers.ts';

const headers = z.record(
  z.string().regex(/^[\w-]+$/),
  z.union([z.string().regex(/^[ -~]*$/), z.number().transform(String)]),
);

export const faultSchema = z.strictObject({
  method: z.string().toUpperCase().optional(),
  path: z.string().min(1),
  times: z.int().positive().default(1),
  effect: z.union(
    [
      z.enum(['drop-response', 'no-ids', 'hang']),
      z.strictObject({
        status: z.int().min(200).max(599),
        headers: headers.optional(),
        body: z.unknown().optional(),
      }),
      z.strictObject({ delayMs: z.int().nonnegative().max(3_600_000) }),
    ],
    { error: 'Use "drop-response", "no-ids", "hang", {status, headers?, body?} or {delayMs}.' },
  ),
});

type Fault = z.infer<typeof faultSchema>;
type Effect = Fault['effect'];

export class Faults {
  #pending: Fault[] = [];
  readonly #effects = new WeakMap<IncomingMessage, Effect>();
  readonly #timers: Timers;

  constructor(timers: Timers) {
    this.#timers = timers;
  }

  add(fault: Fault): void {
    this.#pending.push({ ...fault });
  }

  clear(): void {
    this.#pending = [];
  }

  /** Finds the oldest fault that matches the request, lowers its remaining count and returns its effect. */
  consume(request: IncomingMessage, path: string): Effect | undefined {
    const fault = this.#pending.find(
      (next) => path.endsWith(next.path) && (next.method ?? request.method) === request.method,
    );
    if (!fault) return undefined;
    fault.times -= 1;
    if (fault.times === 0) this.#pending.splice(this.#pending.indexOf(fault), 1);
    this.#effects.set(request, fault.effect);
    return fault.effect;
  }

  /**
   * Applies the faults that act after a request was processed. Returns how much of the response is to be
   * sent.
   */
  async beforeAnswer(request: IncomingMessage, status: number): Promise<'whole' | 'no-body' | 'nothing'> {
    const effect = this.#effects.get(request);
    if (effect === 'drop-response') {
      request.socket.destroy();
      return 'nothing';
    }
    if (typeof effect === 'object' && 'delayMs' in effect) await this.#timers.sleep(effect.delayMs);
    return effect === 'no-ids' && status < 300 ? 'no-body' : 'whole';
  }
}
