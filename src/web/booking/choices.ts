import type { Comparison } from '../../domain/bookings/actions/comparison.ts';
import { actionsFor } from '../../domain/bookings/actions/resolve.ts';
import { totalOf } from '../../domain/bookings/model.ts';
import type { Finding } from '../../domain/bookings/views/findings.ts';
import type { HotelBooking } from '../../domain/bookings/views/hotel-view.ts';
import type { RoomVersion } from '../../domain/bookings/views/in-apaleo.ts';
import type { Refusal } from '../../platform/refusal.ts';
import {
  type ButtonStyle,
  type Field,
  type FormOptions,
  field,
  hidden,
  submit,
} from '../shared/components.ts';
import { type Html, html, type Part } from '../shared/html.ts';
import { faultInWords } from '../shared/labels.ts';
import { datesText, money } from './rooms.ts';
import { differingRooms } from './side-by-side.ts';
import { type BookingVisit, routeOf } from './visit.ts';

// What a person can decide about a booking, each with what it will do.

interface Choice {
  title: string;
  follows: string;
  button: string;
  fields?: Field[];
}

const USE_CHANNEL = { title: 'The channel is right', button: "Use the channel's version" };
const KEEP_APALEO = { title: 'apaleo is right', button: "Keep apaleo's version" };

const PARTNER_SEES = 'The partner is told that apaleo differs.';

/** By the reason for which the booking is held. */
const RULINGS: Record<string, Record<string, Choice>> = {
  front_desk_conflict: {
    'use-channel': {
      ...USE_CHANNEL,
      follows:
        "Where both changed the same thing, apaleo gets the channel's version. A room that the front desk cancelled is booked anew. The desk's other edits stay.",
    },
    'keep-apaleo': {
      ...KEEP_APALEO,
      follows: `Where both changed the same thing, apaleo stays as it is, and a cancelled room stays cancelled. The channel's other changes are applied. ${PARTNER_SEES}`,
    },
  },
  reinstatement_unclear: {
    'use-channel': {
      title: 'The guest is coming',
      button: 'Book it again',
      follows: "The channel's rooms are booked anew in apaleo.",
    },
    'keep-apaleo': {
      title: 'The guest is not coming',
      button: 'Leave it cancelled',
      follows: 'Nothing is booked, and the partner is told that the booking stays cancelled.',
    },
  },
  cancellation_unclear: {
    'use-channel': {
      title: 'The channel means all rooms',
      button: 'Cancel all rooms',
      follows: 'The whole booking is cancelled in apaleo.',
    },
    'keep-apaleo': {
      title: 'The channel means only some rooms',
      button: 'Keep the booking',
      follows: 'Nothing is cancelled. Cancel those rooms in apaleo by hand.',
    },
  },
  number_reused: {
    'use-channel': {
      ...USE_CHANNEL,
      title: 'It is the same booking',
      follows: "apaleo gets the channel's new version, and the earlier guests lose their room.",
    },
    'keep-apaleo': {
      ...KEEP_APALEO,
      title: 'It is another booking',
      follows:
        'apaleo stays as it is. The new guests have no room until the partner sends them under a new number.',
    },
  },
  restore_conflict: {
    'use-channel': {
      ...USE_CHANNEL,
      follows: 'apaleo gets the version from the backup, which may be the older one.',
    },
    'keep-apaleo': { ...KEEP_APALEO, follows: `Nothing is sent to apaleo. ${PARTNER_SEES}` },
  },
  cancel_refused: {
    'keep-apaleo': {
      ...KEEP_APALEO,
      title: 'The room stays',
      follows: `It stays booked in apaleo. ${PARTNER_SEES}`,
    },
  },
};

const OTHERS: Record<string, (booking: HotelBooking) => Choice> = {
  link: () => ({
    title: 'It is in apaleo',
    follows:
      "The gateway takes that booking over, changes it to match the channel's, and keeps it up to date.",
    button: 'Link it',
    fields: [
      { name: 'apaleoBookingId', label: "apaleo's booking id", required: true },
      {
        name: 'reservationIds',
        label: 'Reservation ids (optional)',
        hint: "Separated by commas. Empty: all of the booking's.",
      },
    ],
  }),
  'send-again': () => ({
    title: 'It is not in apaleo',
    follows:
      'Choose this only after you have looked. If it is there after all, the room may be booked twice.',
    button: 'Send it again',
  }),
  'set-amount': ({ stay, property }) => ({
    title: "The amount in the hotel's currency",
    follows: `For all rooms, which the channel sold for ${stay && money(totalOf(stay), stay.currency)}. Extras and commission get the same rate.`,
    button: 'Book at this amount',
    fields: [{ name: 'amount', label: `Amount in ${property?.currency}`, required: true }],
  }),
};

export function choicesFor(booking: HotelBooking, code: string): [action: string, Choice | undefined][] {
  return actionsFor(code).map((action) => [action, RULINGS[code]?.[action] ?? OTHERS[action]?.(booking)]);
}

/** The form's error for this field. */
export const faultIn = (refusal: Refusal | undefined, name: string) =>
  refusal?.errors?.find(({ path }) => path.split('.')[0] === name)?.message;

export const CHOICE_FIELDS = ['apaleoBookingId', 'reservationIds', 'amount'];

export interface Offer {
  visit: BookingVisit;
  booking: HotelBooking;
  /** Of the form that was just sent. */
  refusal?: Refusal | undefined;
  /** The page to return to, if it is not the booking's. */
  from?: 'differences';
}

export function actionForm(
  { visit, booking, from }: Offer,
  values: Record<string, string | undefined>,
  content: Part,
  options?: FormOptions,
) {
  return visit.ui.form(`${routeOf(visit, booking)}/resolve`, [hidden({ ...values, from }), content], options);
}

export const actionButton = (
  offer: Offer,
  values: Record<string, string | undefined>,
  label: string,
  style: ButtonStyle = '',
) => actionForm(offer, values, submit(label, style));

function choiceBox(
  offer: Offer,
  values: Record<string, string | undefined>,
  choice: Choice,
  outcome?: Part,
): Html {
  const { visit, refusal } = offer;
  const fields = choice.fields?.map((spec) => {
    const fault = faultIn(refusal, spec.name);
    return field({
      ...spec,
      value: refusal && visit.values[spec.name],
      error: fault && `This ${faultInWords(fault)}.`,
    });
  });
  const content = [
    html`<h3>${choice.title}</h3>${outcome}<p class="quiet">${choice.follows}</p>`,
    fields,
    submit(choice.button, ''),
  ];
  return actionForm(offer, values, content);
}

const boxes = (all: Part[]) => all.some(Boolean) && html`<div class="choices">${all}</div>`;

/** Dates, room and price that clash are taken from one side as a whole, so the result is known beforehand. */
function outcomeOf(action: string, { problem }: HotelBooking, comparison: Comparison): Part {
  const stayText = (room: RoomVersion) => `${datesText(room)}, at ${money(room.price, room.currency)}`;
  return comparison.rooms.map(({ reservationId, channel, apaleo }) => {
    const isWhole = problem?.message.includes(`the dates, room or price of ${reservationId}`);
    if (!isWhole || !channel || apaleo?.status !== 'Confirmed') return undefined;
    return html`<p>${reservationId} ${action === 'use-channel' ? `becomes ${stayText(channel)}` : `stays ${stayText(apaleo)}`}.</p>`;
  });
}

/** The choices that a held booking waits for. */
export function heldChoices(offer: Offer, comparison: Comparison | undefined): Part {
  const { problem, hold, runState } = offer.booking;
  if (!problem || runState !== 'failed') return undefined;
  return boxes(
    choicesFor(offer.booking, problem.code).map(
      ([action, choice = { title: action, follows: '', button: action }]) =>
        choiceBox(
          offer,
          { action, hold: hold ?? undefined },
          choice,
          comparison && outcomeOf(action, offer.booking, comparison),
        ),
    ),
  );
}

export function restoreFollows(comparison: Comparison): string {
  const rooms = differingRooms(comparison);
  const sentences = [
    rooms.some(({ apaleo }) => apaleo?.isBooked) &&
      "apaleo gets the channel's dates, people, guest and prices back. Extras and comments stay as the front desk has them.",
    rooms.some(({ apaleo }) => !apaleo?.isBooked) &&
      'A room that is cancelled or deleted in apaleo is booked anew, as a new reservation.',
  ];
  return sentences.filter(Boolean).join(' ');
}

export const SURPLUS_FOLLOWS =
  'It is cancelled in apaleo, which cannot be undone. Look there first whether a guest is in it, or money is on its folio.';

/** The choices for a delivered booking that apaleo no longer has as the channel does. */
export function differenceChoices(offer: Offer, comparison: Comparison, findings: Finding[]): Part {
  if (offer.booking.sync !== 'synced') return undefined;
  const { version, canRestore } = comparison;
  const keep = {
    ...KEEP_APALEO,
    follows:
      'Nothing changes in apaleo or at the channel. The booking leaves the list of differences until apaleo changes again.',
  };
  return boxes([
    canRestore &&
      choiceBox(
        offer,
        { action: 'restore', version },
        { ...USE_CHANNEL, follows: restoreFollows(comparison) },
      ),
    ...findings.map(
      ({ reservationId, isSurplus }) =>
        isSurplus &&
        choiceBox(
          offer,
          { action: 'cancel-surplus', version, reservationId },
          {
            title: `${reservationId} is one room too many`,
            follows: SURPLUS_FOLLOWS,
            button: 'Cancel it in apaleo',
          },
        ),
    ),
    findings.some(({ kind }) => kind !== 'doubled') && choiceBox(offer, { action: 'accept', version }, keep),
  ]);
}
