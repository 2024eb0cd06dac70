import type { FastifyRequest } from 'fastify';
import type { Subject } from './entry.ts';
import type { BookingRefusal } from './tables.ts';

/** What only a route knows about its request. A route that takes and answers plain JSON needs none of it. */
export interface RequestNote {
  /** A key that was ours, and has been replaced, has expired or was revoked. */
  staleKeyId?: string;
  /** The JSON of a request that was refused before its route read it. Only its numbers and codes are kept. */
  unreadBody?: unknown;
  subjects?: Subject[];
  /** Returns the body with its fields masked, in place of the parsed JSON. Null: it could not be read. */
  maskedBody?: (() => string | undefined) | null;
  /** For an answer that is not a problem document. */
  problem?: { code: string; detail: string };
  warning?: string;
  refusals?: BookingRefusal[];
  applied?: string[];
}

declare module 'fastify' {
  interface FastifyRequest {
    logNote?: RequestNote;
  }
  interface FastifyContextConfig {
    /** The message log keeps the bodies of this route. Never set it where they hold payments, ARI or a secret. */
    logsBodies?: boolean;
    /** The body has the partner's own field names. */
    hasPartnersJson?: boolean;
  }
}

export function noteForLog(request: FastifyRequest, note: RequestNote): void {
  request.logNote = { ...request.logNote, ...note };
}
