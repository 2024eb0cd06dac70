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

/** One `/payments` request that Adyen accepted, whatever became of it. */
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
  /** Set when the card is to be kept. */
  token?: { shopperReference: string; storedPaymentMethodId: string };
  /** As received, less the card fields. */
  request: unknown;
  createdAt: number;
  /** Makes the tokens of the 3-D Secure steps unguessable. */
  secret: string;
  step?: Step;
  /** Counts only once no step is left. */
  verdict: Verdict;
  /** apaleo's record. Empty until the outcome is final, and then opened by the `AUTHORISATION`. */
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
