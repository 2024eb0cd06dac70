import type { Generated } from 'kysely';
import type { Json } from '../../../platform/database/database.ts';

export const DIRECTIONS = ['in', 'out'] as const;
export type Direction = (typeof DIRECTIONS)[number];

export const OMISSIONS = [
  'sensitive',
  'ari',
  'unreadable',
  'unauthorized',
  'size',
  'rate',
  'shared',
  'erased',
] as const;
/** Why a message has no bodies. */
export type Omission = (typeof OMISSIONS)[number];

/** Why one reservation of an OpenTravel message was refused. */
export interface BookingRefusal {
  /** Empty if the message was refused as a whole. */
  number: string;
  /** As the message named it. */
  hotel: string | null;
  reason: string;
}

declare module '../../../platform/database/database.ts' {
  interface Tables {
    /** A request that names several hotels has one row for each of them. */
    messages: {
      /** Orders a channel's deliveries. Requests are written after their answer, so order those by `at`. */
      id: Generated<number>;
      /** When a request arrived, or a delivery ended. */
      at: Generated<Date>;
      /** `in`: a partner's request. Of its GETs only the refused ones are kept. `out`: a delivery to its endpoint. */
      direction: Direction;
      /** Null if the key covers several channels, or none, and the request names no hotel of theirs. */
      channelId: string | null;
      /**
       * The channels whose data the row may hold, unless that is only `channelId`. No hotel may see the
       * bodies or the error of such a row.
       */
      sharedBy: string[] | null;
      /** The key of a request, also if it was no longer valid. */
      keyId: string | null;
      /** The hotel code as the message named it, so it may be unknown to the channel. */
      hotel: string | null;
      /** The partner's own numbers of the bookings that the message is about, as far as they are this channel's. */
      bookingNumbers: Generated<string[]>;
      /** A request's method and route, such as `POST /v1/bookings`. A delivery's type, such as `booking.synced`. */
      type: string;
      /** A request's `x-request-id`, or a delivery's `webhook-id`. */
      messageId: string | null;
      /** The HTTP status, or null if no answer came. OpenTravel refuses with 200, so test `error` for failure. */
      status: number | null;
      /**
       * The problem code of a refused request, in every format. `unauthorized` always means a key that was
       * replaced, expired or revoked, because other keys are not logged. OpenTravel's `Errors` are `invalid_input`.
       */
      code: string | null;
      /** Why a request was refused, or why a delivery failed, with the partner's words. Null means accepted. */
      error: string | null;
      /** The partner's words beside its acceptance of a delivery, or why an accepted request is not booked yet. */
      warning: string | null;
      /** From the start of the request to its answer. */
      durationMs: Generated<number>;
      /** The request's body, masked and cut. */
      request: string | null;
      /** The answer's body, masked and cut. */
      response: string | null;
      /** Why the bodies were not kept. */
      omitted: Omission | null;
      /** The reason for each reservation of a refused OpenTravel message. */
      refusals: Json<BookingRefusal[] | null>;
      /** The bookings that an OpenTravel message changed. This ends their earlier `refusals` under the same key. */
      applied: string[] | null;
      /** Copied from the tables of releases up to 0.4, which kept no bodies. */
      isCopy: Generated<boolean>;
    };
  }
}
