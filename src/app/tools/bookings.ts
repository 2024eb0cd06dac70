import { Catalog } from '../../domain/accounts/catalog.ts';
import type { RunScope } from '../../domain/accounts/run-scope.ts';
import { readDelayMs } from '../../domain/ari/availability/requests.ts';
import { BookingDelivery } from '../../domain/bookings/delivery/delivery.ts';
import { type Followed, followReservation } from '../../domain/bookings/delivery/follow.ts';
import { needsOfDelivery } from '../../domain/bookings/delivery/needs.ts';
import type { SendingParts } from '../../domain/bookings/delivery/parts.ts';
import { type ReadBack, readBack } from '../../domain/bookings/delivery/read-back.ts';
import { reconcile } from '../../domain/bookings/delivery/reconcile.ts';
import { reportHeld, reportOverbooked } from '../../domain/bookings/delivery/results.ts';
import { sendCard } from '../../domain/bookings/delivery/send-card.ts';
import { updateComment } from '../../domain/bookings/delivery/update-comment.ts';
import { readValidationMessages } from '../../domain/bookings/delivery/validation-messages.ts';
import { releaseHold } from '../../domain/bookings/direct/holds.ts';

export function bookingTools(
  { db, account, apaleo, attempt, settings }: RunScope,
  onSynced: SendingParts['onSynced'],
) {
  const parts: SendingParts = {
    db,
    apaleo,
    attempt,
    onSynced,
    extraPricing: settings,
    readDelayMs: readDelayMs(settings),
    settleMs: settings.APALEO_SETTLE_SECONDS * 1000,
    timeoutMs: settings.APALEO_TIMEOUT_SECONDS * 1000,
  };
  // Deliveries use the engine's database handle, so that concurrent ones batch their reads.
  const delivering = { ...parts, db: attempt.engine.db };
  return {
    open: (confirmation: string) =>
      BookingDelivery.open(delivering, new Catalog(account, apaleo, attempt.commit), confirmation),
    needsOf: (confirmation: string) => needsOfDelivery(delivering.db, confirmation, attempt.priority),
    reportHeld,
    reportOverbooked: (confirmations: string[]) =>
      attempt.commit((work) => reportOverbooked(work, confirmations)),
    readBack: (booking: ReadBack) => readBack(parts, account, booking),
    follow: (reservation: Followed) => followReservation(parts, reservation),
    updateComment: (confirmation: string) => updateComment(parts, confirmation),
    sendCard: (confirmation: string) => sendCard(parts, confirmation),
    readValidationMessages: (since: number) => readValidationMessages(parts, account, since),
    endHold: (id: string) => attempt.commit((work) => releaseHold(work, id, { isExpired: true })),
    reconcile: (propertyId: string) => reconcile(parts, { account, propertyId }),
  };
}
