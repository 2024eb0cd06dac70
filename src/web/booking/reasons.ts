// Why a booking is held, for someone who has never seen the API.

export interface Reason {
  /** For lists. */
  name: string;
  why: string;
  remedy: string;
  /** What the page offers besides the booking's choices. */
  offers?: 'resend' | 'connect' | 'mapping' | 'source' | 'connect and resend';
}

/** Replaced by the operator's contact. */
export const OPERATOR = 'whoever runs the gateway';

const NOT_CONNECTED: Reason = {
  name: 'apaleo is not connected',
  why: "The gateway has no access to the hotel's apaleo account.",
  remedy: 'Once an admin of the hotel connects again, the booking goes through by itself.',
  offers: 'connect',
};

const UNSURE: Reason = {
  name: 'May or may not be in apaleo',
  why: 'apaleo gave no clear answer, so this booking may or may not be there.',
  remedy:
    "It was not sent again, so that the room is not booked twice. Search apaleo for the channel's number, and then choose below.",
};

const NOT_REACHED: Reason = {
  name: 'apaleo could not be reached',
  why: 'The gateway tried many times, and got no usable answer from apaleo.',
  remedy: 'The booking is kept safe. Send it again once apaleo works.',
  offers: 'resend',
};

const GATEWAY_FAULT: Reason = {
  name: 'Fault in the gateway',
  why: 'The gateway has a fault, or is not set up rightly.',
  remedy: `The booking is kept safe. Pass the details to ${OPERATOR}, and send it again once that is put right.`,
  offers: 'resend',
};

const OTHER: Reason = {
  name: 'Could not be sent',
  why: 'The booking could not be brought to apaleo.',
  remedy: `It is kept safe. Send it again. If that does not help, pass the details to ${OPERATOR}.`,
  offers: 'resend',
};

export const REASONS: Record<string, Reason> = {
  unmapped_code: {
    name: 'Room or rate not mapped',
    why: 'The channel booked something that is not in your mapping.',
    remedy: 'Once it is mapped, the booking goes through by itself.',
    offers: 'mapping',
  },
  unknown_source: {
    name: 'Unknown source',
    why: 'apaleo does not know the site that this booking came from.',
    remedy:
      "Choose the source to use for this channel's unknown sites, and the booking goes through by itself.",
    offers: 'source',
  },
  foreign_currency: {
    name: 'Other currency',
    why: 'The channel sold this booking in another currency.',
    remedy: "Enter what the rooms come to in the hotel's own, and the booking goes through.",
  },
  number_reused: {
    name: 'Number used again',
    why: 'The channel sent this number again, with other guests and other dates.',
    remedy: 'Nothing was overwritten. Ask the partner whether it is the same booking, and then choose below.',
  },
  apaleo_refused: {
    name: 'Refused by apaleo',
    why: 'apaleo turned this booking down.',
    remedy: 'Put right what its answer names and send the booking again, or have the partner correct it.',
    offers: 'resend',
  },
  apaleo_forbidden: {
    name: 'No access to the property',
    why: 'apaleo does not let the gateway book at this property.',
    remedy:
      'An admin of the hotel must connect again and allow all that is asked for. Then send the booking again.',
    offers: 'connect and resend',
  },
  match_unclear: {
    name: 'Number fits other bookings',
    why: 'apaleo has bookings under this number, and it is not clear which one the channel means.',
    remedy: 'Look them up in apaleo, and then choose below.',
  },
  front_desk_conflict: {
    name: 'Clash with the front desk',
    why: 'The front desk and the channel have both changed this stay.',
    remedy: 'Nothing was overwritten. Compare the two versions below, and choose one.',
  },
  sending_paused: {
    name: 'Paused after a restore',
    why: 'The gateway was restored from a backup, and is checking what apaleo already has.',
    remedy: `The booking is kept safe, and goes through by itself once ${OPERATOR} resumes sending.`,
  },
  restore_conflict: {
    name: 'Other version after a restore',
    why: 'The gateway was restored from a backup, and apaleo has another version of this stay.',
    remedy: 'Nothing was overwritten. Have the partner send the booking again, or choose below.',
  },
  cancel_refused: {
    name: 'apaleo would not cancel',
    why: 'The channel cancelled, but apaleo would not cancel a room.',
    remedy:
      'The guest may have checked in. Cancel the room in apaleo and send the booking again, or let it stand.',
    offers: 'resend',
  },
  reinstatement_unclear: {
    name: 'Cancelled, then confirmed again',
    why: 'This booking was cancelled, and then the channel sent it as confirmed.',
    remedy:
      'It is not clear which came last. Ask the partner whether the guest is coming, and then choose below.',
  },
  cancellation_unclear: {
    name: 'Cancellation names only some rooms',
    why: 'The channel cancelled, but named only some of the rooms. All are still booked.',
    remedy: 'Ask the partner whether it means all of them, and then choose below.',
  },
  extra_not_removed: {
    name: 'Extra still in apaleo',
    why: 'The channel took an extra off, but it is still on the reservation.',
    remedy: 'Remove it in apaleo, and then send the booking again.',
    offers: 'resend',
  },
  booking_erased: {
    name: 'Too old to send',
    why: 'The stay is so long past that its details have been erased.',
    remedy: `Settle it in apaleo, if anything is left to do. Then ask ${OPERATOR} to discard its run.`,
  },
  discarded: {
    name: 'Given up by the operator',
    why: 'This booking was set aside by hand.',
    remedy: 'If it should be in apaleo and nobody has entered it there, send it again.',
    offers: 'resend',
  },
  must_reconnect: NOT_CONNECTED,
  account_disconnected: NOT_CONNECTED,
  outcome_unknown: UNSURE,
  accepted_without_ids: UNSURE,
  apaleo_unreachable: NOT_REACHED,
  apaleo_unavailable: NOT_REACHED,
  apaleo_no_answer: NOT_REACHED,
  apaleo_unreadable: NOT_REACHED,
  apaleo_unauthorized: NOT_REACHED,
  token_unavailable: NOT_REACHED,
  not_sent_in_time: NOT_REACHED,
  client_rejected: GATEWAY_FAULT,
  account_not_allowed: GATEWAY_FAULT,
  worker_lost: GATEWAY_FAULT,
  unexpected_error: GATEWAY_FAULT,
  unknown_workflow: GATEWAY_FAULT,
};

export const reasonFor = (code: string): Reason => (Object.hasOwn(REASONS, code) && REASONS[code]) || OTHER;
