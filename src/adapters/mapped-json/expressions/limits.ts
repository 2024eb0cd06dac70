import { DEEPEST_NESTING } from '../../../platform/withhold.ts';

export const LIMITS = {
  expressionCharacters: 65_536,
  nesting: DEEPEST_NESTING,
  ms: 2000,
  heapMegabytes: 128,
  /**
   * The most expressions and calls in progress. An object's fields count too, as JSONata evaluates them
   * concurrently.
   */
  depth: 10_000,
  sequence: 100_000,
  resultCharacters: 2 ** 21,
  bookings: 200,
};
