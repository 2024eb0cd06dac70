import { cardNotes } from './card-notes.ts';
import type { ConfirmedBooking } from './model.ts';
import type { Note } from './notes.ts';
import { paymentNotes } from './payment-notes.ts';
import type { BookingRecord } from './record.ts';
import { isCancelled } from './stay.ts';
import type { Reservation } from './tables.ts';
import { termNotes } from './term-notes.ts';

/** apaleo cannot erase a comment, so this is written over one that no longer holds. */
export const NOTHING_TO_NOTE = 'The hotel collects the payment; nothing is prepaid.';

const MOST_NOTES_SHOWN = 40;

/** What the front desk reads on the booking. `source` is the one that apaleo has. */
export function commentFor(
  booking: BookingRecord,
  stay: ConfirmedBooking,
  source: string | undefined,
  notes: Note[],
): string | undefined {
  const { content, conversion, currency } = booking;
  // A cancellation may state its own fee.
  const stated = content?.status === 'cancelled' ? content.cancellation : undefined;
  const lines = [
    ...paymentNotes(booking, stay),
    stay.currency !== currency &&
      conversion &&
      `The channel sold the rooms for ${conversion.total} ${conversion.currency}. The hotel entered ${conversion.amount} ${currency}.`,
    ...cardNotes(booking, stay),
    stay.source && stay.source.toLowerCase() !== source?.toLowerCase() && `Booked through ${stay.source}.`,
    ...termNotes({ ...stay, cancellation: stated ?? stay.cancellation }, booking.timeZone),
    ...(stay.notes ?? []),
    ...validationNotes(booking.reservations),
    ...notes.slice(-MOST_NOTES_SHOWN).map(({ line }) => line),
    notes.length > MOST_NOTES_SHOWN &&
      "There are more notes on this booking's page in the gateway's console.",
    stay.comment,
  ].filter(Boolean);
  return lines.length > 0 ? lines.join('\n') : undefined;
}

export const hasValidationMessages = ({
  state,
  seen,
  validationMessages,
}: Pick<Reservation, 'state' | 'seen' | 'validationMessages'>) =>
  state === 'live' && !isCancelled(seen) && validationMessages.length > 0;

export const validationNotes = (reservations: Reservation[]) =>
  reservations
    .filter(hasValidationMessages)
    .map(
      ({ apaleoId, validationMessages }) =>
        `apaleo warns about ${apaleoId}: ${validationMessages.map(({ message }) => message).join(' ')}`,
    );
