export const LIMITS = {
  expressionCharacters: 65_536,
  /** Of a posted body. */
  nesting: 32,
  ms: 2000,
  heapMegabytes: 128,
  /** Of expressions and calls under way. JSONata counts an object's fields too, which it works on side by side. */
  depth: 10_000,
  sequence: 100_000,
  resultCharacters: 2 ** 21,
  bookings: 200,
};
