import { Blocked, Failure, Pause, StepRetry } from '../../engine/model/outcomes.ts';

const LONGEST_BETWEEN_STEPS_MS = 60_000;

/** Thrown by the step that begins a rollback, and by every unfinished step after that. */
export class RollingBack extends Error {}

const isWait = (suspend: unknown) =>
  suspend instanceof Pause || suspend instanceof StepRetry || suspend instanceof Blocked;

/** In a rollback, the other branches must come to the steps that they have done, since that is where the undos are. */
const letsOthersGoOn = (suspend: unknown) => isWait(suspend) || suspend instanceof RollingBack;

/**
 * Stops a workflow's function at a step that cannot finish now. That step's promise never settles, so no
 * `catch` or `finally` of the workflow mistakes a sleep or a retry for an error.
 */
export class Suspension {
  readonly #suspension: unknown[] = [];
  #inFlight = 0;
  #hasReturned = false;
  #isOver = false;
  #onQuiet = () => {};
  #idle: NodeJS.Timeout | undefined;

  /** Runs a step, unless the attempt is ending. Steps that run side by side go on while one of them only waits. */
  guard<Result>(step: () => Promise<Result>): Promise<Result> {
    return new Promise((resolve) => {
      if (this.#isOver || !this.#suspension.every(letsOthersGoOn)) return;
      this.#inFlight++;
      step()
        .then(resolve, (suspend) => this.#suspension.push(suspend))
        .finally(() => {
          this.#inFlight--;
          this.#idle?.refresh();
          this.#checkSoon();
        });
    });
  }

  /** Runs the workflow's function until it has returned or been halted, and no step is under way. */
  async drive(
    run: () => Promise<unknown>,
    signal: AbortSignal,
  ): Promise<{ result: unknown; suspension: unknown[] }> {
    let result: unknown;
    const interrupt = () => {
      this.#suspension.push(signal.reason);
      this.#checkSoon();
    };
    signal.throwIfAborted();
    signal.addEventListener('abort', interrupt);
    // Code outside steps has no time-out of its own, and would hold its slot for ever.
    this.#idle = setTimeout(() => {
      if (this.#inFlight > 0) return;
      const message = 'It spent a minute outside any step. Put slow work into a step.';
      this.#suspension.push(new Failure({ code: 'workflow_error', message }));
      this.#checkSoon();
    }, LONGEST_BETWEEN_STEPS_MS);
    await new Promise<void>((resolve) => {
      this.#onQuiet = resolve;
      run()
        .then(
          (value) => (result = value),
          (error) => this.#suspension.push(error),
        )
        .finally(() => {
          this.#hasReturned = true;
          this.#checkSoon();
        });
    });
    signal.removeEventListener('abort', interrupt);
    clearTimeout(this.#idle);
    return { result, suspension: this.#suspension };
  }

  /** A turn later, so that the code after a finished step can begin its next one first. */
  #checkSoon(): void {
    setImmediate(() => {
      if (this.#inFlight > 0 || (!this.#hasReturned && this.#suspension.length === 0)) return;
      this.#isOver = true;
      this.#onQuiet();
    });
  }
}

/** Of the halts of steps that ran side by side, the one that decides. No step is retried before its backoff is over. */
export function gravest(suspension: unknown[]): unknown {
  const byDelay = (a: { delayMs: number }, b: { delayMs: number }) => a.delayMs - b.delayMs;
  return (
    suspension.find((suspend) => suspend instanceof Failure) ??
    suspension.find((suspend) => !isWait(suspend)) ??
    suspension
      .filter((suspend) => suspend instanceof StepRetry)
      .sort(byDelay)
      .at(-1) ??
    suspension.filter((suspend) => suspend instanceof Pause).sort(byDelay)[0] ??
    suspension[0]
  );
}
