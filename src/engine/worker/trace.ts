import type { CallTrace, StepTrace } from '../model/tables.ts';

const MAX_CALLS = 20;

const isPlainRead = ({ method, status = 500 }: CallTrace) => method === 'GET' && status < 300;

/** What one attempt did. It is held in memory, and stored by the statement that ends the attempt. */
export class Trace {
  readonly steps: StepTrace[] = [];
  readonly calls: CallTrace[] = [];
  #callsMade = 0;

  /** Beyond the limit the oldest call goes, and reads that succeeded go before any other. */
  noteCall(call: Omit<CallTrace, 'number' | 'step'>): void {
    if (this.calls.length === MAX_CALLS) this.calls.splice(Math.max(0, this.calls.findIndex(isPlainRead)), 1);
    this.calls.push({ ...call, number: ++this.#callsMade, step: this.steps.at(-1)?.name });
  }
}
