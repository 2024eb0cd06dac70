import type { Work } from '../../../engine/work.ts';
import type { Database } from '../../../platform/database/database.ts';
import type { RequestNote } from '../../channels/messages/request-note.ts';

/** Tells the message log what is known of a message so far. */
export type Noting = (note: RequestNote) => void;

/**
 * How a format takes messages that do not come as HTTP requests, and whose transaction the caller opens. Both
 * methods throw a `Refusal` for a message that a route would refuse. An instance serves one batch.
 */
export interface BookingFormat<Read = unknown> {
  readonly largestBytes: number;
  read(bytes: Buffer, note: Noting): Promise<Read>;
  /** Says of each message whether it had news. */
  accept(work: Work, messages: { read: Read; note: Noting }[]): Promise<boolean[]>;
}

export type OpenFormat = (db: Database, keyId: string) => BookingFormat;
