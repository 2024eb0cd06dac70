import type { ColumnType, Generated, Selectable } from 'kysely';
import type * as apaleo from '../../clients/apaleo/schemas.ts';
import type { ReservationBody } from '../../clients/apaleo/schemas.ts';
import type { Problem } from '../../engine/model/outcomes.ts';
import type { Json, Tables } from '../../platform/database/database.ts';
import type { Conversion } from './currency.ts';
import type { ErasedStay } from './erased-stay.ts';
import type { BookingContent, CardTerms, Person, Room, RoomDates, Warning } from './model.ts';
import type { Note } from './notes.ts';
import type { Stay } from './stay.ts';

/** The parts of a booking that are not its rooms, as apaleo gets them. */
export interface BookingDetails {
  source?: string | undefined;
  booker?: Person | undefined;
  comment?: string | undefined;
  bookerComment?: string | undefined;
  /** The revision that they were made from. Releases up to 0.4 did not store it. */
  seq?: number | undefined;
  /** What delivery has added to `comment`. */
  notes?: Note[] | undefined;
}

export interface SentDetails extends BookingDetails {
  /** What later updates sent, which may or may not have gone through. */
  maybeSent?: BookingDetails[] | undefined;
}

/** The newest card that a channel has sent for a booking. */
export interface ChannelCard {
  /** The revision that brought it. */
  seq: number;
  terms: CardTerms;
  /**
   * Its tokens are kept only while it is `waiting`, or `late` after a call that failed. It is `withheld` if there
   * was no token to send, or no booking to send it to.
   */
  state: 'waiting' | 'late' | 'sent' | 'failed' | 'withheld';
  keptUntil?: string | undefined;
  /** Tells whether two revisions have the same card. */
  digest?: string | undefined;
  /** The last card that reached apaleo. */
  sent?: { digest: string | undefined; bookingId: string } | undefined;
}

/** One reason why apaleo would not have offered a stay. */
export interface ValidationMessage {
  code: string;
  message: string;
}

export const RULINGS = ['use-channel', 'keep-apaleo'] as const;
export type Ruling = (typeof RULINGS)[number];

export const DISCREPANCY_KINDS = ['missing', 'doubled', 'different'] as const;

declare module '../../platform/database/database.ts' {
  interface Tables {
    bookings: {
      confirmation: string;
      account: string;
      channelId: string;
      hotel: string;
      propertyId: string;
      number: string;
      /** The channel's number, if another booking had it first. `number` then also names the source. */
      sharedNumber: string | null;
      status: BookingContent['status'];
      revision: number | null;
      modifiedAt: Date | null;
      lastSeq: number;
      currentSeq: number;
      syncedSeq: Generated<number>;
      /** The `seq` of a reinstatement or cancellation that waits for a person to decide, or 0 if there is none. */
      heldSeq: Generated<number>;
      mayExist: boolean;
      mayBeSent: Generated<boolean>;
      overtakenSeq: number | null;
      sent: Json<SentDetails | null>;
      conversion: Json<Conversion | null>;
      channelCard: Json<ChannelCard | null>;
      /** An operator's decisions for the revision `seq`, by problem code: whose version wins. */
      ruling: Json<{ seq: number; byProblem: Record<string, Ruling> } | null>;
      announced: string | null;
      runId: string | null;
      lastDeparture: string | null;
      erasedAt: Date | null;
      erasedStay: Json<ErasedStay | null>;
      createdAt: Generated<Date>;
      updatedAt: Generated<Date>;
    };
    bookingRevisions: {
      confirmation: string;
      seq: number;
      revision: number | null;
      modifiedAt: Date | null;
      hash: Buffer;
      laterHashes: Generated<Buffer[]>;
      content: Json<BookingContent | null>;
      guestWords: string | null;
      searchVersion: Generated<number>;
      warnings: Json<Warning[]>;
      /** `held` is a reinstatement or cancellation that waits for a person to decide. */
      disposition: 'applied' | 'outdated' | 'held';
      receivedAt: Generated<Date>;
      repeatedAt: Date | null;
    };
    reservations: {
      confirmation: string;
      position: number;
      account: string;
      apaleoId: string;
      apaleoBookingId: string;
      externalId: string;
      state: 'live' | 'cancelling' | 'cancelled';
      room: Json<Room | null>;
      sent: Json<ReservationBody>;
      maybeSent: Json<ReservationBody[]>;
      droppedServices: Generated<string[]>;
      seen: Json<Stay>;
      /** The channel has dropped the room, and a person chose to keep the reservation. */
      kept: Generated<boolean>;
      /** What apaleo had when a person accepted that it differs from the channel's version. */
      acceptedStay: ColumnType<Stay | null, never, string | null>;
      validationMessages: ColumnType<ValidationMessage[], string | undefined, string>;
      updatedAt: Generated<Date>;
    };
    bookingIntents: {
      id: Generated<number>;
      confirmation: string;
      seq: number;
      change: Json<Change | null>;
      idempotencyKey: string;
      state: 'open' | 'confirmed' | 'refused' | 'absent';
      accepted: Generated<boolean>;
      sendAgain: Generated<boolean>;
      problem: Json<Problem | null>;
      sendBy: Date;
      settleBy: Date;
      createdAt: Generated<Date>;
    };
    checkoutHolds: {
      id: string;
      keyId: string;
      channelId: string;
      hotel: string;
      account: string;
      propertyId: string;
      rooms: Json<RoomDates[]>;
      expiresAt: Date;
    };
    discrepancies: {
      account: string;
      propertyId: string;
      confirmation: string;
      reservationId: string;
      kind: (typeof DISCREPANCY_KINDS)[number];
      message: string;
      foundAt: Generated<Date>;
    };
  }
}

export type BookingRow = Selectable<Tables['bookings']>;

/** Our record of one room in apaleo. */
export type Reservation = Omit<Selectable<Tables['reservations']>, 'updatedAt' | 'acceptedStay'>;

/** What we record for one room once apaleo matches it. */
export interface RoomChange {
  position: number;
  room: Room;
  /** The channel's version, which the next revision is compared with. The call may also carry the desk's edits. */
  sent: apaleo.ReservationBody;
  droppedServices: string[];
  /** What apaleo then has. Absent if that stays as it is, and in the intents of releases up to 0.4. */
  seen?: Stay | undefined;
}

/** One call that creates or updates a booking. It is stored as an intent before it is made. */
export interface Change {
  /** Undefined: create. */
  bookingId?: string | undefined;
  details: BookingDetails;
  body: apaleo.BookingBody;
  /** One for each of `body.reservations`. */
  rooms: RoomChange[];
  /** The positions of rooms that the desk cancelled and this call books again. */
  replaces: number[];
  /** The revision whose card the call takes along. The card itself is not stored here. */
  cardSeq?: number | undefined;
}
