import { Decimal } from 'decimal.js';
import type { Clock } from '../../base/calendar.ts';
import { letterId } from '../../base/ids.ts';
import type { Store, Table } from '../../base/store.ts';
import type { BookedRoom } from '../hotel/booking.ts';
import { type Money, totalOf } from '../psp/amounts.ts';

/** A payment or a refund. */
export interface Posting {
  kind: 'payment' | 'refund';
  /** Unique only within its folio. */
  id: string;
  folioId: string;
  /** The PSP reference of the authorisation. Empty for cash. */
  pspReference: string;
  amount: Money;
  createdAt: number;
  status: 'Pending' | 'Success' | 'Failure' | 'Canceled';
  /** Set for a payment that apaleo itself starts at Adyen. */
  type?: 'PaymentAccount' | 'PaymentLink';
  link?: { url: string; expiresAt: number; description?: string };
  failureCode?: 'Failed' | 'TimedOut';
  failureReason?: string;
  /** The id of the payment that this posting refunds, or that it was split from. */
  sourcePaymentId?: string;
  reason?: string;
  /**
   * A manual posting exists only on the folio. It shows no PSP reference, and no money moves for it or for
   * its refunds.
   */
  isManual?: boolean;
  movedFrom?: string;
  movedTo?: string;
  movedReason?: string;
}

export interface Folio {
  id: string;
  account: string;
  reservationId: string;
  /** The cancellation and no-show fees that have been posted. */
  fees?: number;
  updatedAt: number;
  postings: Posting[];
}

/** True if the posting has succeeded or is still pending. */
export const isNotFailed = ({ status }: Posting) => status === 'Success' || status === 'Pending';

export function postingsOf({ postings }: Folio, kind: Posting['kind']): Posting[] {
  return postings.filter((posting) => posting.kind === kind);
}

export function totalIn(folio: Folio | undefined, kind: Posting['kind'], status: Posting['status']): Decimal {
  const postings = folio ? postingsOf(folio, kind) : [];
  return totalOf(postings.filter((posting) => posting.status === status && !posting.movedTo));
}

/** Returns the payment's refunds, except those that failed. */
export function refundsOf(folio: Folio, payment: Posting): Posting[] {
  return postingsOf(folio, 'refund').filter(
    (refund) => refund.sourcePaymentId === payment.id && isNotFailed(refund),
  );
}

/** What is left for the stay after refunds and fees. */
export function paidOn(folio: Folio | undefined): Decimal {
  return totalIn(folio, 'payment', 'Success')
    .minus(totalIn(folio, 'refund', 'Success'))
    .minus(folio?.fees ?? 0);
}

/** One main folio for each reservation. A folio is one row, with its payments and refunds. */
export class Folios {
  readonly #folios: Table<Folio>;
  readonly #byReservation = new Map<string, string>();
  readonly #byAuthorisation = new Map<string, Set<string>>();
  readonly #now: Clock;

  constructor(store: Store, now: Clock) {
    this.#now = now;
    this.#folios = store.table('folios');
    for (const folio of this.all()) this.#index(folio);
  }

  all(): Folio[] {
    return this.#folios.all();
  }

  get(id: string): Folio | undefined {
    return this.#folios.get(id);
  }

  find({ booking, reservation }: BookedRoom): Folio | undefined {
    return this.get(this.#byReservation.get(`${booking.account}/${reservation.id}`) ?? '');
  }

  /**
   * The folio is created on first use, so that bookings without payments store no folio. A client cannot see
   * the difference.
   */
  mainFolio(room: BookedRoom): Folio {
    const { account } = room.booking;
    const { id: reservationId, createdAt: updatedAt } = room.reservation;
    return (
      this.find(room) ??
      this.#save({ id: `F-${letterId()}`, account, reservationId, updatedAt, postings: [] })
    );
  }

  /** Returns the payments, on all folios, that capture money from the authorisation. */
  captures(pspReference: string): Posting[] {
    return [...(this.#byAuthorisation.get(pspReference) ?? [])]
      .flatMap((id) => this.get(id)?.postings ?? [])
      .filter((posting) => posting.kind === 'payment' && posting.pspReference === pspReference)
      .filter(({ sourcePaymentId, movedFrom }) => !sourcePaymentId && !movedFrom);
  }

  /** Adds the posting, or replaces the one with its id. */
  post(posting: Posting): void {
    const folio = this.get(posting.folioId);
    if (!folio) throw new Error(`There is no folio ${posting.folioId}.`);
    const postings = [...folio.postings];
    const index = postings.findIndex(({ id }) => id === posting.id);
    postings[index < 0 ? postings.length : index] = posting;
    this.#save({ ...folio, postings, updatedAt: this.#now() });
  }

  addFee(folio: Folio, { amount }: Money): void {
    this.#save({
      ...folio,
      fees: new Decimal(amount).plus(folio.fees ?? 0).toNumber(),
      updatedAt: this.#now(),
    });
  }

  #save(folio: Folio): Folio {
    this.#folios.put(folio.id, folio);
    this.#index(folio);
    return folio;
  }

  #index({ id, account, reservationId, postings }: Folio): void {
    this.#byReservation.set(`${account}/${reservationId}`, id);
    for (const { pspReference } of postings) {
      this.#byAuthorisation.set(pspReference, (this.#byAuthorisation.get(pspReference) ?? new Set()).add(id));
    }
  }
}
