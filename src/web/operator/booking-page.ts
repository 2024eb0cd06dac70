import type { z } from 'zod';
import type { operatorBookingSchema } from '../../domain/bookings/actions/operator-view.ts';
import type { WholeMessage } from '../../domain/channels/messages/read.ts';
import type { Page as List } from '../../platform/page.ts';
import type { Refusal } from '../../platform/refusal.ts';
import {
  badge,
  type Controls,
  capitalised,
  card,
  type Field,
  facts,
  field,
  hidden,
  notice,
  submit,
} from '../shared/components.ts';
import { type Html, html } from '../shared/html.ts';
import { messageList } from '../shared/messages.ts';
import type { Page } from '../shared/site.ts';
import { HOME } from './guard.ts';
import { bookingRoute, runRoute } from './parts.ts';

type Booking = z.output<typeof operatorBookingSchema>;

/** A choice that was turned down, with what had been filled in. */
interface Rejected {
  refusal: Refusal;
  typed: Record<string, string>;
}

const FIELDS: Record<string, Field[]> = {
  link: [
    { name: 'apaleoBookingId', label: "apaleo's booking id", required: true },
    {
      name: 'reservationIds',
      label: 'Reservation ids (optional)',
      hint: "Separated by commas. Empty: all of the booking's.",
    },
  ],
  'set-amount': [{ name: 'amount', label: "Amount in the hotel's currency", required: true }],
};

const errorIn = (rejected: Rejected | undefined, name: string) =>
  rejected?.refusal.errors?.find(({ path }) => path.split('.')[0] === name)?.message;

const CHOICES: Record<string, { title: string; advice: string; button: string }> = {
  link: {
    title: 'It is in apaleo',
    advice:
      "Search apaleo for the channel's number. If you find the booking, link it, and the gateway keeps it up to date.",
    button: 'Link it',
  },
  'send-again': {
    title: 'It is not in apaleo',
    advice: 'Choose this only after you have looked. If it is there after all, the room may be booked twice.',
    button: 'Send it again',
  },
  'set-amount': {
    title: 'The hotel has named an amount',
    advice: 'It is for all rooms. Extras and commission get the same rate.',
    button: 'Book at this amount',
  },
  'use-channel': {
    title: 'The channel is right',
    advice: "The channel's version is applied, and a cancelled room is booked anew.",
    button: "Use the channel's version",
  },
  'keep-apaleo': {
    title: 'apaleo is right',
    advice: 'What apaleo has stays where the two differ, and the rest is applied.',
    button: "Keep apaleo's version",
  },
};

const SYNC_TONES = { held: 'warn', pending: 'info', synced: 'good' } as const;

function choiceCard(
  controls: Controls,
  { confirmation, hold }: Booking,
  action: string,
  rejected?: Rejected,
): Html {
  const { title = action, advice, button = action } = CHOICES[action] ?? {};
  const fields = (FIELDS[action] ?? []).map((spec) => {
    const error = errorIn(rejected, spec.name);
    return field({ ...spec, value: rejected?.typed[spec.name], error: error && `This ${error}.` });
  });
  const form = [
    html`<p class="op-advice quiet">${advice}</p>`,
    hidden({ action, hold }),
    fields,
    submit(button, ''),
  ];
  return card(title, controls.form(`${bookingRoute(confirmation)}/resolve`, form));
}

export function bookingPage(
  controls: Controls,
  booking: Booking,
  messages: List<WholeMessage>,
  rejected?: Rejected,
): Page {
  const complaint =
    !Object.values(FIELDS)
      .flat()
      .some(({ name }) => errorIn(rejected, name)) && rejected?.refusal.message;
  const { problem, runId, sync } = booking;
  const summary = facts([
    ['State', badge(capitalised(sync), SYNC_TONES[sync])],
    ['Hotel', `${booking.account} · ${booking.hotel}`],
    ['Channel', html`<code>${booking.channel}</code>`],
    ['At the channel', capitalised(booking.status)],
    ['Confirmation', booking.confirmation],
    ['In apaleo', booking.apaleo?.bookingId],
    ['Differs', booking.differs && "apaleo does not have the channel's newest version"],
  ]);
  return {
    title: `Booking ${booking.id}`,
    back: { label: 'Held bookings', route: `${HOME}/held` },
    actions: [
      sync === 'pending' && controls.linkButton(bookingRoute(booking.confirmation), 'Refresh'),
      runId && controls.linkButton(runRoute(runId), 'See its run'),
    ],
    body: html`${complaint && notice('bad', complaint)}
${problem && notice('warn', html`<p>${problem.message}</p><p><code>${problem.code}</code></p>`)}<section>${summary}</section>
<div class="columns">${booking.actions.map((action) => choiceCard(controls, booking, action, rejected))}</div>
${card('Messages', [messageList(messages.items), messages.next && html`<p class="quiet">The command <code>messages list</code> has the earlier ones.</p>`])}`,
  };
}
