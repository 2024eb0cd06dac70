import { sourcesOf } from '../../domain/accounts/catalog.ts';
import { totalOf } from '../../domain/bookings/model.ts';
import { type HotelBooking, unmappedCodes } from '../../domain/bookings/views/hotel-view.ts';
import type { Refusal } from '../../platform/refusal.ts';
import { field, hidden, notice, submit } from '../shared/components.ts';
import { type Html, html, type Part } from '../shared/html.ts';
import { mappingRoute } from './mapping.ts';
import type { Visit } from './visit.ts';

const OPERATOR = 'whoever runs the gateway';

type Reason = [why: string, cure: string];

const NOT_CONNECTED: Reason = [
  'The gateway has no access to your apaleo account.',
  'Connect again, and the booking goes through by itself.',
];
const UNSURE: Reason = [
  'apaleo gave no clear answer, so this booking may or may not be there.',
  `It was not sent again, so that the room is not booked twice. Search apaleo for the channel's number, and tell ${OPERATOR} what you find.`,
];

const REASONS: Record<string, Reason> = {
  unmapped_code: [
    'The channel booked something that is not in your mapping.',
    'Once it is mapped, the booking goes through by itself.',
  ],
  unknown_source: [
    'apaleo does not know the site that this booking came from.',
    "Choose the source to use for this channel's unknown sites, and the booking goes through by itself.",
  ],
  foreign_currency: [
    'The channel sold this booking in another currency.',
    'Enter what the rooms come to in your own, and the booking goes through.',
  ],
  number_reused: [
    'The channel sent this number again, with other guests and other dates.',
    `Nothing was overwritten. Ask the partner whether it is the same booking, and tell ${OPERATOR}.`,
  ],
  must_reconnect: NOT_CONNECTED,
  account_disconnected: NOT_CONNECTED,
  apaleo_refused: [
    'apaleo turned this booking down.',
    `Put right what its answer names and ask ${OPERATOR} to send it again, or have the partner correct the booking.`,
  ],
  apaleo_forbidden: [
    'apaleo does not let the gateway book at this property.',
    `Connect again and allow all that is asked for, then ask ${OPERATOR} to send the booking again.`,
  ],
  outcome_unknown: UNSURE,
  accepted_without_ids: UNSURE,
  match_unclear: [
    'apaleo has bookings under this number, and it is not clear which one the channel means.',
    `Look them up in apaleo, and tell ${OPERATOR} which it is, if any.`,
  ],
  front_desk_conflict: [
    'Your front desk and the channel have both changed this stay.',
    `Nothing was overwritten. Tell ${OPERATOR} whose version is right.`,
  ],
  sending_paused: [
    'The gateway was restored from a backup, and is checking what apaleo already has.',
    'The booking is kept safe, and goes through by itself afterwards.',
  ],
  restore_conflict: [
    'The gateway was restored from a backup, and apaleo has another version of this stay.',
    `Nothing was overwritten. Have the partner send the booking again, or tell ${OPERATOR} whose version is right.`,
  ],
  cancel_refused: [
    'The channel cancelled, but apaleo would not cancel a room.',
    `The guest may have checked in. Cancel it in apaleo or let it stand, and tell ${OPERATOR} which.`,
  ],
  reinstatement_unclear: [
    'This booking was cancelled, and then the channel sent it as confirmed.',
    `Ask the partner whether the guest is coming, and tell ${OPERATOR}.`,
  ],
  extra_not_removed: [
    'The channel took an extra off, but it is still on the reservation.',
    `Remove it in apaleo, then ask ${OPERATOR} to send the booking again.`,
  ],
  booking_erased: [
    'The stay is so long past that its details have been erased.',
    'Settle it in apaleo, if anything is left to do.',
  ],
  discarded: [
    'This booking was set aside by hand.',
    `If it should be in apaleo, ask ${OPERATOR} to send it again.`,
  ],
};

const OTHER: Reason = [
  'The booking could not be brought to apaleo.',
  `It is kept safe. Ask ${OPERATOR} to send it again.`,
];

async function mappingFix({ db, ui }: Visit, booking: HotelBooking): Promise<Part> {
  const { channelId, propertyId, confirmation } = booking;
  const { pairs } = await unmappedCodes(db, booking);
  const buttons = pairs.map((pair) =>
    ui.linkButton(
      mappingRoute(channelId, propertyId, { ...pair, booking: confirmation }),
      `Map room ${pair.roomType} with rate ${pair.ratePlan}`,
      'primary',
    ),
  );
  return buttons.length > 0 && html`<div class="actions">${buttons}</div>`;
}

async function sourceFix({ db, ui, member }: Visit, { confirmation }: HotelBooking): Promise<Part> {
  const sources = await sourcesOf(db, member.account);
  const choice = field({
    name: 'source',
    label: 'Source in apaleo',
    value: 'Other',
    options: sources.map((source) => [source, source]),
  });
  return ui.form(`/console/bookings/${confirmation}/source`, [choice, submit('Use this source')]);
}

async function amountFix(visit: Visit, booking: HotelBooking, refusal?: Refusal): Promise<Part> {
  const { confirmation, propertyId, stay, hold } = booking;
  const { currency } = (await visit.account()).properties.find(({ id }) => id === propertyId) ?? {};
  const sold = stay && `${totalOf(stay)} ${stay.currency}`;
  const amount = field({
    name: 'amount',
    label: `Amount in ${currency}`,
    hint: `For all rooms, which the channel sold for ${sold}. Extras and commission get the same rate.`,
    required: true,
    value: refusal && visit.values.amount,
    error: refusal?.errors?.[0] && `This ${refusal.errors[0].message}.`,
  });
  return visit.ui.form(`/console/bookings/${confirmation}/amount`, [
    hidden({ hold: hold ?? undefined }),
    amount,
    submit('Book at this amount'),
  ]);
}

function fixFor(visit: Visit, booking: HotelBooking, code: string, refusal?: Refusal): Part | Promise<Part> {
  if (code === 'unmapped_code') return mappingFix(visit, booking);
  if (code === 'foreign_currency') return amountFix(visit, booking, refusal);
  if (code === 'unknown_source') return sourceFix(visit, booking);
  const needsAccess = REASONS[code] === NOT_CONNECTED || code === 'apaleo_forbidden';
  return needsAccess && html`<div class="actions">${visit.site.connectButton}</div>`;
}

/** Why a booking is held, in a hotel's words, with the way to put it right. */
export async function heldNotice(
  visit: Visit,
  booking: HotelBooking,
  refusal?: Refusal,
): Promise<Html | undefined> {
  if (!booking.problem) return undefined;
  const { code, message } = booking.problem;
  const [why, cure] = REASONS[code] ?? OTHER;
  return notice(
    'warn',
    html`<p><strong>${why}</strong></p><p>${cure.replace(OPERATOR, () => visit.site.operator)}</p>${await fixFor(visit, booking, code, refusal)}
<details${code === 'apaleo_refused' && html` open`}><summary>Details to pass on</summary><p>${message}</p><p>Booking <code>${booking.confirmation}</code>, reason <code>${code}</code></p></details>`,
  );
}
