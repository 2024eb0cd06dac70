import { Blocked, Failure, Pause, StepRetry } from '../../engine/model/outcomes.ts';

const LONGEST_BETWEEN_STEPS_MS = 60_000;

/** Thrown by the step that begins a rollback, and by every unfinished step after that. */
export class RollingBack extends Error {}

const isWait = (reason: unknown) =>
  reason instanceof Pause || reason instanceof StepRetry || reason instanceof Blocked;

/** In a rollback, parallel branches must still reach their finished steps, because those calls supply the undos. */
const letsOthersGoOn = (reason: unknown) => isWait(reason) || reason instanceof RollingBack;

/**
 * Stops a workflow's function at a step that cannot finish now. That step's promise never settles, so no
 * `catch` or `finally` of the workflow mistakes a sleep or a retry for an error.
 */
export class Suspension {
  readonly #suspensions: unknown[] = [];
  #inFlight = 0;
  #hasReturned = false;
  #isOver = false;
  #onQuiet = () => {};
  #idle: NodeJS.Timeout | undefined;

  /** Runs a step, unless the attempt is ending. A step that only waits does not stop the parallel steps. */
  guard<Result>(step: () => Promise<Result>): Promise<Result> {
    return new Promise((resolve) => {
      if (this.#isOver || !this.#suspensions.every(letsOthersGoOn)) return;
      this.#inFlight++;
      step()
        .then(resolve, (reason) => this.#suspensions.push(reason))
        .finally(() => {
          this.#inFlight--;
          this.#idle?.refresh();
          this.#checkSoon();
        });
    });
  }

  /** Runs the workflow's function until it has returned or been suspended, and no step is still running. */
  async drive(
    run: () => Promise<unknown>,
    signal: AbortSignal,
  ): Promise<{ result: unknown; suspensions: unknown[] }> {
    let result: unknown;
    const interrupt = () => {
      this.#suspensions.push(signal.reason);
      this.#checkSoon();
    };
    signal.throwIfAborted();
    signal.addEventListener('abort', interrupt);
    // Code outside steps has no other time-out, and could occupy its worker slot for ever.
    this.#idle = setTimeout(() => {
      if (this.#inFlight > 0) return;
      const message = 'It spent a minute outside any step. Put slow work into a step.';
      this.#suspensions.push(new Failure({ code: 'workflow_error', message }));
      this.#checkSoon();
    }, LONGEST_BETWEEN_STEPS_MS);
    await new Promise<void>((resolve) => {
      this.#onQuiet = resolve;
      run()
        .then(
          (value) => (result = value),
          (error) => this.#suspensions.push(error),
        )
        .finally(() => {
          this.#hasReturned = true;
          this.#checkSoon();
        });
    });
    signal.removeEventListener('abort', interrupt);
    clearTimeout(this.#idle);
    return { result, suspensions: this.#suspensions };
  }

  /**
   * Checks in the next iteration of the event loop, so that the code after a finished step can begin its next
   * step.
   */
  #checkSoon(): void {
    setImmediate(() => {
      if (this.#inFlight > 0 || (!this.#hasReturned && this.#suspensions.length === 0)) return;
      this.#isOver = true;
      this.#onQuiet();
    });
  }
}

/**
 * Picks the suspension that decides how the attempt ends. The longest backoff wins, so no step is retried
 * early.
 */
export function decidingSuspension(suspensions: unknown[]): unknown {
  const byDelay = (a: { delayMs: number }, b: { delayMs: number }) => a.delayMs - b.delayMs;
  return (
    suspensions.find((reason) => reason instanceof Failure) ??
    suspensions.find((reason) => !isWait(reason)) ??
    suspensions
      .filter((reason) => reason instanceof StepRetry)
      .sort(byDelay)
      .at(-1) ??
    suspensions.filter((reason) => reason instanceof Pause).sort(byDelay)[0] ??
    suspensions[0]
  );
}
