const SHORTEST_MS = 1000;
const LONGEST_MS = 3_600_000;

/** Reads a `Retry-After` header: seconds, or an HTTP date. The limits prevent a busy loop and a wait of days. */
export function retryAfterMs(header: unknown): number | undefined {
  if (typeof header !== 'string') return undefined;
  const ms = /^\s*\d+(\.\d+)?\s*$/.test(header) ? Number(header) * 1000 : Date.parse(header) - Date.now();
  return Number.isNaN(ms) ? undefined : Math.min(Math.max(ms, SHORTEST_MS), LONGEST_MS);
}
