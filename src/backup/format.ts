import { z } from 'zod';

// A backup is gzipped lines of JSON: a header, batches of rows, and an ending.

export const FORMAT = 'apaleo-gateway backup 1';

export const header = z.object({
  format: z.literal(FORMAT),
  version: z.string(),
  /** The last one applied, which fixes the tables and the order of their columns. */
  migration: z.string(),
  takenAt: z.iso.datetime(),
});

export const entry = z.union([
  /** Each row as Postgres writes a record, which loses nothing of any type. */
  z.object({ table: z.string(), rows: z.array(z.string()) }),
  z.object({ sequences: z.record(z.string(), z.string()), rowCount: z.number() }),
]);

export interface Summary {
  takenAt: string;
  rows: number;
}
