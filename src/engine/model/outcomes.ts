import type { Database } from '../../platform/database/database.ts';

/** Why a run is not done, and what to do about it. */
export interface Problem {
  code: string;
  message: string;
  /** The other system's id for the call, which its support asks for. */
  trackingId?: string | undefined;
}

/** Thrown to end an attempt in a particular way. Any other error counts as a `Retry`. */
export abstract class Outcome extends Error {
  readonly problem: Problem;

  constructor(problem: Problem) {
    super(problem.message);
    this.problem = problem;
  }
}

/** Trying again would not help: the run needs a person. */
export class Failure extends Outcome {}

export const CANCELLED = 'cancelled';

/** The run has undone its steps, and ends as discarded. */
export class Cancelled extends Failure {}

/** Try again after a backoff, using one of the run's attempts. */
export class Retry extends Outcome {}

/** Try again after a backoff that a step has chosen. The step counts its own attempts. */
export class StepRetry extends Outcome {
  readonly delayMs: number;

  constructor(problem: Problem, delayMs: number) {
    super(problem);
    this.delayMs = delayMs;
  }
}

/** Go on after a set time, such as a sleep's. Uses no attempt. */
export class Pause extends Outcome {
  readonly delayMs: number;

  constructor(problem: Problem, delayMs: number) {
    super(problem);
    this.delayMs = delayMs;
  }
}

export interface Condition {
  /** Whoever makes the condition true passes this name to `Work.signal`. */
  name: string;
  /** Checked again when the run is suspended, in case the signal came while the run was still running. */
  isMet(db: Database): Promise<boolean>;
}

/** Go on when a condition is signalled. Uses no attempt. */
export class Blocked extends Outcome {
  readonly condition: Condition;

  constructor(problem: Problem, condition: Condition) {
    super(problem);
    this.condition = condition;
  }
}

/** The attempt has lost the lease on its run, so it must stop and change nothing. */
export class RunLost extends Error {
  constructor() {
    super('This attempt no longer holds the run.');
  }
}

export const SUPERSEDED: Problem = { code: 'superseded', message: 'A later run has done this work.' };
