import { sql } from 'kysely';
import { z } from 'zod';

export const FALLBACK_REASONS = ['scope_missing', 'reads_failing', 'pushes_lower'] as const;
export type FallbackReason = (typeof FALLBACK_REASONS)[number];

export const availabilitySchema = z.object({
  source: z
    .enum(['reads', 'pushes'])
    .describe("Where the free rooms come from. apaleo's pushes are minutes late"),
  reason: z.enum(FALLBACK_REASONS).optional().describe('Why it is pushes'),
  problem: z.string().optional().describe('Why the last read failed'),
  readAt: z.date().optional().describe('The last read that worked'),
});

export type AvailabilitySource = z.output<typeof availabilitySchema>;

interface Row {
  fallback: FallbackReason | null;
  problem: string | null;
  readAt: string | null;
}

/** As SQL, for a row of `properties`. Null if no channel sells it. */
export const availabilityOfProperty = sql<Row | null>`(
  select json_build_object('fallback', fallback, 'problem', problem, 'readAt', read_at) from availability_reads reading
  where (reading.account, property_id) = (properties.account, properties.id) and exists (
    select from ari_subscriptions subscription
    where (subscription.account, subscription.property_id) = (properties.account, properties.id) and apaleo_id is not null))`;

export function presentAvailability(row: Row | null): AvailabilitySource | undefined {
  if (!row) return undefined;
  return {
    source: row.fallback ? 'pushes' : 'reads',
    reason: row.fallback ?? undefined,
    problem: row.problem ?? undefined,
    readAt: row.readAt ? new Date(row.readAt) : undefined,
  };
}
