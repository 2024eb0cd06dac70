import type { Clock } from '../../base/calendar.ts';
import type { SandboxSettings } from '../../base/settings.ts';
import type { Store } from '../../base/store.ts';
import type { Timers } from '../../base/timers.ts';
import { toMinor } from '../psp/amounts.ts';
import { type Attempt, isAuthorised } from '../psp/attempt.ts';
import type { Events } from '../push/events.ts';
import { type Folios, isNotFailed, type Posting } from './folios.ts';
import { type PaymentAccount, paymentAccountsOf } from './payment-accounts.ts';
import type { Transactions } from './transactions.ts';

const MINUTE_MS = 60_000;
const CAPTURE_WINDOW_MS = 120 * MINUTE_MS;

/** A timer that is set for longer than this fires at once. */
const LONGEST_TIMER_MS = 2 ** 31 - 1;

const KINDS = {
  payment: {
    timeoutMs: 60 * MINUTE_MS,
    outcome: 'captureOutcome',
    eventCode: 'CAPTURE',
    accepted: 'sent-for-settle',
    denied: 'capture-denied',
  },
  refund: {
    timeoutMs: 10 * MINUTE_MS,
    outcome: 'refundOutcome',
    eventCode: 'REFUND',
    accepted: 'sent-for-refund',
    denied: 'refund-denied',
  },
} as const;

interface Parts {
  store: Store;
  transactions: Transactions;
  folios: Folios;
  events: Events;
  settings: SandboxSettings;
  timers: Timers;
  now: Clock;
}

/** Whom an event is about. Cash has no PSP reference. */
type Owner = Pick<Attempt, 'account' | 'propertyId'> & { pspReference?: string };

type Failure = Required<Pick<Posting, 'failureCode' | 'failureReason'>>;

const REFUSED: Failure = { failureCode: 'Failed', failureReason: 'The payment provider refused.' };
const TIMED_OUT: Failure = { failureCode: 'TimedOut', failureReason: 'The payment provider did not answer.' };
const LINK_EXPIRED: Failure = { failureCode: 'TimedOut', failureReason: 'The payment link has expired.' };

const keyOf = ({ folioId, id }: Posting) => `${folioId}/${id}`;

/**
 * Runs the delayed steps of payments, such as completing a capture or expiring an authorisation, and
 * publishes their events.
 */
export class Settlement {
  readonly #parts: Parts;
  readonly #scheduled = new Map<string, () => void>();

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  /**
   * Sets the timers for all unfinished payment steps. It is called at start-up, and again when a delay
   * setting changes.
   */
  reschedule(): void {
    for (const attempt of this.#parts.transactions.all()) this.watchAttempt(attempt);
    for (const posting of this.#parts.folios.all().flatMap(({ postings }) => postings)) {
      if (posting.status === 'Pending') this.#watchPosting(posting);
    }
    for (const account of new Set(this.#parts.transactions.all().map(({ account }) => account))) {
      for (const card of paymentAccountsOf(this.#parts, account).all())
        this.watchPaymentAccount(account, card);
    }
  }

  watchPaymentAccount(account: string, card: PaymentAccount): void {
    const { settings } = this.#parts;
    const { id, target, transactionReference, status, createdAt = 0 } = card;
    if (status !== 'Pending') return;
    this.#schedule(`card/${id}`, createdAt + settings.paymentAccountDelayMs, () => {
      const outcome = settings.paymentAccountOutcome;
      const failureReason = outcome === 'Failure' ? REFUSED.failureReason : undefined;
      paymentAccountsOf(this.#parts, account).put(id, { ...card, status: outcome, failureReason });
      const topic = target.type === 'Booking' ? 'booking' : 'reservation';
      if (!failureReason)
        this.publish(this.#attempt(transactionReference), topic, 'payment-account-set', target.id);
    });
  }

  watchAttempt(attempt: Attempt): void {
    const { pspReference, journal, announced, expired, createdAt } = attempt;
    if (journal[0] && !announced) {
      this.#schedule(
        `announce/${pspReference}`,
        journal[0].at + this.#parts.settings.transactionDelayMs,
        () => {
          const current = this.#parts.transactions.save({ ...this.#attempt(pspReference), announced: true });
          this.publish(current, 'paymenttransaction', isAuthorised(current) ? 'authorized' : 'refused');
        },
      );
    }
    // apaleo does not document when the capture window starts. The sandbox takes the earliest possible
    // moment, which is the creation of the payment.
    if (isAuthorised(attempt) && !expired) {
      this.#schedule(`expire/${pspReference}`, createdAt + CAPTURE_WINDOW_MS, () =>
        this.expire(pspReference),
      );
    }
  }

  begin(posting: Posting): void {
    this.#parts.folios.post(posting);
    this.publish(this.#attempt(posting.pspReference), 'folio', `${posting.kind}-added`, posting.folioId);
    this.#watchPosting(posting);
  }

  /** Adds a posting that needs no call to Adyen, and so succeeds at once. */
  postAtOnce(owner: Owner, posting: Posting): void {
    this.#parts.folios.post({ ...posting, status: 'Success' });
    this.publish(owner, 'folio', `${posting.kind}-posted`, posting.folioId);
  }

  /**
   * Ends the capture window. Pending captures continue. The authorisation is cancelled only if it has no
   * pending or successful capture.
   */
  expire(pspReference: string): void {
    const { transactions, folios } = this.#parts;
    if (this.#attempt(pspReference).expired) return;
    const attempt = transactions.save({ ...this.#attempt(pspReference), expired: true });
    if (folios.captures(pspReference).some(isNotFailed)) return;
    transactions.record(attempt, { eventCode: 'CANCELLATION', amount: attempt.amount, isSuccess: true });
    this.publish(attempt, 'paymenttransaction', 'cancelled');
  }

  /** Simulates the card scheme rejecting a capture that had been accepted. */
  reverse(payment: Posting): void {
    const attempt = this.#attempt(payment.pspReference);
    this.#parts.folios.post({ ...payment, status: 'Failure', ...REFUSED });
    // As in Adyen's webhooks, `isSuccess` is true here because the failure event happened. It does not mean
    // that the capture succeeded.
    this.#parts.transactions.record(attempt, {
      eventCode: 'CAPTURE_FAILED',
      amount: toMinor(payment.amount),
      isSuccess: true,
      reason: REFUSED.failureReason,
    });
    this.publish(attempt, 'folio', 'payment-failed', payment.folioId);
    this.publish(attempt, 'paymenttransaction', 'capture-denied');
  }

  publish(
    { account, propertyId, pspReference = '' }: Owner,
    topic: 'folio' | 'paymenttransaction' | 'booking' | 'reservation',
    type: string,
    entityId = pspReference,
  ): void {
    if (!this.#parts.settings.paymentEvents) return;
    const actor = { clientId: 'apaleo-pay', subject: undefined };
    this.#parts.events.publish({ account, propertyId, topic, type, entityId, actor });
  }

  #watchPosting(posting: Posting): void {
    const { settings } = this.#parts;
    if (posting.link) {
      this.#schedule(keyOf(posting), posting.link.expiresAt, () => this.closeLink(posting, 'Failure'));
      return;
    }
    const { timeoutMs } = KINDS[posting.kind];
    const outcome = posting.type === 'PaymentAccount' ? 'chargeOutcome' : KINDS[posting.kind].outcome;
    const delayMs = Math.min(settings.captureDelayMs ?? timeoutMs, timeoutMs);
    this.#schedule(keyOf(posting), posting.createdAt + delayMs, () => {
      if (delayMs === timeoutMs) this.finish(posting, TIMED_OUT);
      else this.finish(posting, settings[outcome] === 'Failure' ? REFUSED : undefined);
    });
  }

  /** Ends a link that was not paid. apaleo does not document an expired link's status, so it shows as timed out. */
  closeLink(payment: Posting, status: 'Canceled' | 'Failure'): void {
    this.#scheduled.get(keyOf(payment))?.();
    this.#parts.folios.post({ ...payment, status, ...(status === 'Failure' && LINK_EXPIRED) });
    const type = status === 'Failure' ? 'payment-failed' : 'payment-canceled';
    this.publish(this.#attempt(payment.pspReference), 'folio', type, payment.folioId);
  }

  finish(posting: Posting, failure: Failure | undefined): void {
    const { eventCode, accepted, denied } = KINDS[posting.kind];
    this.#scheduled.get(keyOf(posting))?.();
    let attempt = this.#attempt(posting.pspReference);
    this.#parts.folios.post({ ...posting, status: failure ? 'Failure' : 'Success', ...failure });
    // A charge or a link is authorised and captured in one go.
    if (posting.type) {
      const { pspReference, amount } = attempt;
      const entry = { pspReference, amount, isSuccess: !failure, reason: failure?.failureReason };
      attempt = this.#parts.transactions.record(attempt, { ...entry, eventCode: 'AUTHORISATION' });
      this.watchAttempt(attempt);
      if (failure) {
        this.publish(attempt, 'folio', 'payment-failed', posting.folioId);
        return;
      }
    }
    this.#parts.transactions.record(attempt, {
      eventCode,
      amount: toMinor(posting.amount),
      isSuccess: !failure,
      reason: failure?.failureReason,
    });
    this.publish(attempt, 'folio', `${posting.kind}-${failure ? 'failed' : 'posted'}`, posting.folioId);
    this.publish(attempt, 'paymenttransaction', failure ? denied : accepted);
  }

  #schedule(key: string, at: number, action: () => void): void {
    this.#scheduled.get(key)?.();
    const delayMs = Math.max(0, at - this.#parts.now());
    const cancel = this.#parts.timers.after(Math.min(delayMs, LONGEST_TIMER_MS), () => {
      this.#scheduled.delete(key);
      if (delayMs > LONGEST_TIMER_MS) this.#schedule(key, at, action);
      else action();
    });
    this.#scheduled.set(key, cancel);
  }

  #attempt(pspReference: string): Attempt {
    const attempt = this.#parts.transactions.get(pspReference);
    if (!attempt) throw new Error(`There is no payment ${pspReference}.`);
    return attempt;
  }
}
