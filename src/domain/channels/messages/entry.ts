import type { FastifyBaseLogger } from 'fastify';
import type { BookingRefusal, Omission } from './tables.ts';

/** A booking or a hotel that a message names. */
export interface Subject {
  hotel?: string | undefined;
  number?: string | undefined;
  confirmation?: string | undefined;
}

/** Masked, and ready to store. */
export interface Bodies {
  request?: string | undefined;
  response?: string | undefined;
  omitted?: Omission | undefined;
}

interface Common {
  at: Date;
  type: string;
  messageId: string;
  status: number | null;
  error?: string | null | undefined;
  warning?: string | undefined;
  durationMs: number;
  subjects: Subject[];
  /** A function is called after the answer has gone, and only if the bodies will be stored. */
  bodies: Bodies | (() => Bodies);
}

export interface RequestEntry extends Common {
  direction: 'in';
  /** Null for a Kafka record that starts a workflow. Only operators see its entry. */
  keyId: string | null;
  code?: string | undefined;
  refusals?: BookingRefusal[] | undefined;
  applied?: string[] | undefined;
  log: FastifyBaseLogger;
}

export interface DeliveryEntry extends Common {
  direction: 'out';
  channelId: string;
}

/** A message that waits to be written to the log. */
export type Entry = RequestEntry | DeliveryEntry;
