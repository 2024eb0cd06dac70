import { letterId } from '../../base/ids.ts';
import type { MinorAmount } from './amounts.ts';
import type { Step, Verdict } from './issuer.ts';

export interface JournalEntry {
  pspReference: string;
  eventCode: 'AUTHORISATION' | 'CANCELLATION' | 'CAPTURE' | 'CAPTURE_FAILED' | 'REFUND' | 'CHARGEBACK';
  amount: MinorAmount;
  at: number;
  isSuccess: boolean;
  reason?: string;
}

/** One `/payments` request that Adyen accepted, whether or not the payment was then authorised. */
export interface Attempt {
  pspReference: string;
  account: string;
  propertyId: string;
  reference: string;
  amount: MinorAmount;
  returnUrl: string;
  method: { type: string; brand?: string };
  /** Only a `PreAuth` can be captured in parts. */
  isPreAuth: boolean;
  /** This is set when the request asked Adyen to store the card. */
  token?: { shopperReference: string; storedPaymentMethodId: string };
  /** The request body as it was received, without the card fields. Undefined if apaleo made the request. */
  request: unknown;
  createdAt: number;
  /** Makes the tokens of the 3-D Secure steps unguessable. */
  secret: string;
  step?: Step;
  /** The issuer's decision. It takes effect only after the shopper has completed every step. */
  verdict: Verdict;
  /**
   * apaleo's list of events for this payment. It is empty until the outcome is final. Its first entry is
   * always the `AUTHORISATION`.
   */
  journal: JournalEntry[];
  announced?: boolean;
  expired?: boolean;
}

export function newPspReference(): string {
  return letterId() + letterId();
}

export function isAuthorised({ journal }: Attempt): boolean {
  return journal[0]?.isSuccess === true;
}

export function isChargedBack({ journal }: Attempt): boolean {
  return journal.some(({ eventCode }) => eventCode === 'CHARGEBACK');
}
