import { z } from 'zod';

// A backup is gzipped lines of JSON: a header, batches of rows, and an ending.

export const FORMAT_NAME = 'apaleo-gateway backup';
export const FORMAT = `${FORMAT_NAME} 1`;

export const header = z.object({
  format: z.literal(FORMAT),
  version: z.string(),
  /** The last migration applied, which determines the tables and the order of their columns. */
  migration: z.string(),
  takenAt: z.iso.datetime(),
  /**
   * Whether a gateway was connected, and so may have done more work after the snapshot. Version 0.2 does not
   * write this.
   */
  wasInUse: z.boolean().default(false),
});

export const entry = z.union([
  /** Each row is in Postgres's text format for records, which is lossless for every type. */
  z.object({ table: z.string(), rows: z.array(z.string()) }),
  z.object({ sequences: z.record(z.string(), z.string()), rowCount: z.number() }),
]);

export interface Summary {
  takenAt: string;
  rows: number;
}
