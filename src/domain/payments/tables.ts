import type { ColumnType, Generated, Selectable } from 'kysely';
import type { Problem } from '../../engine/model/outcomes.ts';
import type { Json, Tables } from '../../platform/database/database.ts';
import type { Amount } from '../../platform/money.ts';
import type { Warning } from '../bookings/model.ts';

export const PAYMENT_STATUSES = [
  'pending',
  'action_required',
  'refused',
  'authorised',
  'capturing',
  'captured',
  'failed',
  'expired',
  'partly_refunded',
  'refunded',
] as const;
export type PaymentStatus = (typeof PAYMENT_STATUSES)[number];

/** Adyen has not said yes or no. */
export const UNDECIDED: PaymentStatus[] = ['pending', 'action_required'];
/** A payment in one of these statuses is subject to the two-hour limit of its authorisation. */
export const IN_WINDOW: PaymentStatus[] = [...UNDECIDED, 'authorised', 'capturing'];
export const PAID: PaymentStatus[] = ['captured', 'partly_refunded', 'refunded'];

export const ROUTES = ['folio', 'booking'] as const;
export type Route = (typeof ROUTES)[number];

/** apaleo itself takes a `charge` on a stored card, and a payment by `link`. */
export type PaymentKind = 'authorisation' | 'charge' | 'link';

/** The `expiresAt` of charges and links, so that older versions do not expire them as they would an authorisation. */
export const NEVER = new Date('9999-01-01');

export const REFUND_STATUSES = ['pending', 'succeeded', 'failed'] as const;

/** `sending` is committed before the call, so it means that apaleo may have it. */
export type PartState = 'planned' | 'sending' | 'pending' | 'success' | 'failure';

/** `unconfirmed`: apaleo accepted the card, and the gateway could not learn what became of it. */
export type CardState = 'pending' | 'stored' | 'failed' | 'unconfirmed';

declare module '../../platform/database/database.ts' {
  interface Tables {
    payAccounts: { account: string; clientKey: string; livePrefix: string | null };
    payProperties: {
      account: string;
      propertyId: string;
      merchantAccount: string;
      subMerchantId: string;
      /** Set while Adyen refuses this set-up. */
      refusedSince: Date | null;
      refusal: string | null;
      /** When the gateway last asked Adyen about this set-up, and why that proved nothing. */
      payCheckedAt: Date | null;
      payCheckFailure: string | null;
    };
    payChannels: {
      channelId: string;
      payments: boolean;
      refunds: boolean;
      charges: boolean;
      returnOrigins: string[];
      handOver: Route;
    };
    payments: {
      id: string;
      account: string;
      channelId: string;
      hotel: string;
      propertyId: string;
      keyHash: Buffer;
      requestHash: Buffer;
      adyenKey: string;
      shopperReference: string;
      amount: Amount;
      currency: string;
      preAuth: boolean;
      returnUrl: string;
      status: PaymentStatus;
      problem: Json<Problem | null>;
      pspReference: string | null;
      confirmation: string | null;
      route: Route | null;
      storeCard: Generated<boolean>;
      /**
       * Only for an amount of zero: apaleo has accepted the card, so the payment does not expire. `cardState`
       * has the outcome.
       */
      cardStored: Generated<boolean>;
      cardState: CardState | null;
      cardProblem: Json<Problem | null>;
      cardRefusals: Generated<number>;
      paymentAccountId: string | null;
      cardBookingId: string | null;
      kind: Generated<PaymentKind>;
      /** A charge is not sent after this, and a link can no longer be paid. */
      openUntil: Date | null;
      link: Json<{ countryCode: string; description: string } | null>;
      linkUrl: string | null;
      pspCandidates: Generated<string[]>;
      callingUntil: Date | null;
      expiresAt: Date;
      warned: Generated<boolean>;
      /** It was not captured because the folios asked for nothing, as after a payment at the desk. */
      nothingOwed: Generated<boolean>;
      reviewAt: Date | null;
      /** It pays for bookings in several hotels, and has no `confirmation` of its own. */
      hasShares: Generated<boolean>;
      reference: string | null;
      arrival: string | null;
      warnings: ColumnType<Warning[], string | undefined, string>;
      createdAt: Generated<Date>;
      updatedAt: Generated<Date>;
    };
    paymentShares: {
      paymentId: string;
      position: number;
      channelId: string;
      hotel: string;
      propertyId: string;
      amount: Amount;
      confirmation: string | null;
      status: PaymentStatus;
      problem: Json<Problem | null>;
      nothingOwed: Generated<boolean>;
    };
    paymentParts: {
      paymentId: string;
      position: number;
      /** The booking of the share that it belongs to, if the payment has shares. */
      shareBooking: string | null;
      reservationId: string;
      amount: Amount;
      folioId: string;
      apaleoId: string | null;
      state: PartState;
      settleBy: Date | null;
      refusals: Generated<number>;
      /** Reserved for the channel's refunds that have not failed. */
      refunded: Generated<Amount>;
      refundedByHotel: Generated<Amount>;
      /** What the front desk has moved to another folio. */
      moved: Generated<Amount>;
      /** That folio's id, so that its events reach the payment. */
      movedTo: string | null;
      onlyHotelCanRefund: Generated<Amount>;
      /** This and the following are set only for the parts of charges and links. */
      chargedAccountId: string | null;
      earlierIds: string[] | null;
      ownPspReference: string | null;
      failure: Json<Problem | null>;
    };
    cardCopies: { paymentId: string; apaleoBookingId: string; paymentAccountId: string };
    refunds: {
      id: string;
      paymentId: string;
      keyHash: Buffer;
      amount: Amount;
      status: (typeof REFUND_STATUSES)[number];
      problem: Json<Problem | null>;
      /** What the hotel was known to have refunded of the payment when the channel asked. */
      refundedByHotelBefore: Amount | null;
      createdAt: Generated<Date>;
    };
    refundParts: {
      refundId: string;
      paymentId: string;
      position: number;
      amount: Amount;
      apaleoId: string | null;
      state: PartState;
      settleBy: Date | null;
    };
  }
}

export type Payment = Selectable<Tables['payments']>;
export type Share = Selectable<Tables['paymentShares']>;
export type Part = Selectable<Tables['paymentParts']>;

export const keepsCard = ({ amount, storeCard }: Pick<Payment, 'amount' | 'storeCard'>) =>
  storeCard || Number(amount) === 0;
