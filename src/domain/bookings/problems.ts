import type { ApaleoError } from '../../clients/apaleo/errors.ts';
import type { Problem } from '../../engine/model/outcomes.ts';
import { type BookingContent, type ConfirmedBooking, totalOf } from './model.ts';

// Why a booking is held, in words for the channel and the operator.

const LINK_OR_SEND =
  'Look in apaleo, then resolve the booking with "link" if it is there, or "send-again" if it is not.';
const PICK_A_SIDE = 'Resolve the booking with "use-channel" or "keep-apaleo".';

export const unmapped = (codes: string[]): Problem => ({
  code: 'unmapped_code',
  message: `The channel has no mapping for ${codes.join('; ')}. The booking goes through by itself once it has.`,
});

export const unknownSource = (source: string | undefined): Problem => ({
  code: 'unknown_source',
  message: `${source ? `apaleo does not know the source "${source}"` : 'The booking names no source'}, and the channel has no fallback source that apaleo knows. The booking goes through by itself once it has.`,
});

export const deskConflict = (conflicts: string[]): Problem => ({
  code: 'front_desk_conflict',
  message: `${conflicts.length > 1 ? 'Some rooms were' : 'A room was'} not changed, because ${conflicts.join(', and ')}. ${PICK_A_SIDE}`,
});

export const foreignCurrency = (stay: ConfirmedBooking, currency: string): Problem => ({
  code: 'foreign_currency',
  message: `The rooms come to ${totalOf(stay)} ${stay.currency}, and apaleo takes only ${currency} for this hotel. Enter their amount in ${currency} in the hotel's console, or resolve the booking with "set-amount".`,
});

export const NUMBER_REUSED: Problem = {
  code: 'number_reused',
  message:
    'This number has come again with other guests and other dates, so it may be another booking. Nothing was changed. If it is the same booking, resolve it with "use-channel". If not, choose "keep-apaleo", and have the channel send the second one under a new number.',
};

export const DISCARDED: Problem = { code: 'discarded', message: 'An operator gave this booking up.' };

export const cancelRefused = (reservationId: string, { message, trackingId }: ApaleoError): Problem => ({
  code: 'cancel_refused',
  message: `${message} Cancel ${reservationId} in apaleo and replay, or resolve the booking with "keep-apaleo".`,
  trackingId,
});

export const REINSTATEMENT_UNCLEAR: Problem = {
  code: 'reinstatement_unclear',
  message: `The booking is cancelled, and a confirmed version has come that is not provably newer. ${PICK_A_SIDE}`,
};

export const CANCELLATION_UNCLEAR: Problem = {
  code: 'cancellation_unclear',
  message:
    'A cancellation has come that lists only some of the booking\'s rooms, so nothing was cancelled. Resolve the booking with "use-channel" to cancel all rooms, or with "keep-apaleo" to keep them.',
};

/** Why the revision `heldSeq` waits. It would always reverse the booking's status. */
export const ofHeldRevision = (status: BookingContent['status']): Problem =>
  status === 'cancelled' ? REINSTATEMENT_UNCLEAR : CANCELLATION_UNCLEAR;

export const OVERTAKEN: Problem = {
  code: 'restore_conflict',
  message: `This revision comes from a backup, and apaleo has the booking in another form, probably a later one. Have the channel send its newest revision. Or: ${PICK_A_SIDE}`,
};

export const MAYBE_SENT: Problem = {
  code: 'outcome_unknown',
  message: `This booking comes from a backup, and whether it was sent after that cannot be established. ${LINK_OR_SEND}`,
};

export const ERASED: Problem = {
  code: 'booking_erased',
  message: 'The stay is so long past that its details have been erased. Discard the run.',
};

export const settling = (cause: Problem | null): Problem => ({
  code: 'settling',
  message:
    `Checking whether apaleo carried out the last call before sending anything more. ${cause?.message ?? ''}`.trim(),
  trackingId: cause?.trackingId,
});

export const outcomeUnknown = (externalId: string, cause: Problem | null): Problem => ({
  code: 'outcome_unknown',
  message: `Whether apaleo has the room ${externalId} cannot be established, so it was not sent again. ${cause?.message ?? ''} ${LINK_OR_SEND}`,
  trackingId: cause?.trackingId,
});

export const acceptedWithoutIds = (externalId: string): Problem => ({
  code: 'accepted_without_ids',
  message: `apaleo accepted the room ${externalId} without naming an id, and a look-up does not find it. ${LINK_OR_SEND}`,
});

export const matchUnclear = (bookingIds: string[]): Problem => ({
  code: 'match_unclear',
  message: `apaleo has ${bookingIds.join(', ')} under this booking's number, but which of them is this booking, if any, cannot be told. ${LINK_OR_SEND}`,
});

export const extraNotRemoved = (reservationId: string, serviceIds: string[]): Problem => ({
  code: 'extra_not_removed',
  message: `apaleo kept ${serviceIds.join(', ')} on ${reservationId} although the update left it out. Remove it in apaleo, then replay.`,
});
