import { z } from 'zod';
import type { Store } from '../../base/store.ts';

export const paymentAccountRequest = z.object({
  target: z.object({ type: z.enum(['Booking', 'Reservation']), id: z.string() }),
  transactionReference: z.string(),
});

/** A card that is stored on a booking or a reservation. */
export interface PaymentAccount extends z.infer<typeof paymentAccountRequest> {
  id: string;
  payerReference: string;
  /**
   * State files of earlier versions have no `createdAt` and no `status`. Their cards count as successfully
   * stored.
   */
  createdAt?: number;
  status?: 'Pending' | 'Success' | 'Failure';
  failureReason?: string;
}

export function paymentAccountsOf({ store }: { store: Store }, account: string) {
  return store.table<PaymentAccount>(`paymentAccounts/${account}`);
}
