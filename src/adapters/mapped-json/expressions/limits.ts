export const LIMITS = {
  expressionCharacters: 65_536,
  /** The deepest nesting of a posted body. */
  nesting: 32,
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
