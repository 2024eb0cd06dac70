import { fullName } from '../../domain/bookings/model.ts';
import type { HotelBooking } from '../../domain/bookings/views/hotel-view.ts';
import { ago, type Controls, emptyState, field, notice, table } from '../shared/components.ts';
import { type Html, html } from '../shared/html.ts';
import { reasonFor } from './reasons.ts';
import { datesText, money } from './rooms.ts';
import { bookingState, guestOf } from './state.ts';
import { routeOf } from './visit.ts';
import { warningsOf } from './warnings.ts';

const STATES: [string, string][] = [
  ['', 'All bookings'],
  ['held', 'Held'],
  ['pending', 'On their way'],
  ['synced', 'Delivered to apaleo'],
];

export const searchFields = ({ q, sync }: Record<string, string | undefined>, error?: string) => [
  field({ name: 'q', label: 'Name, e-mail address, number or apaleo id', type: 'search', value: q, error }),
  field({ name: 'sync', label: 'State', options: STATES, value: sync }),
];

export const noBookings = (ui: Controls, route: string, isFiltered: boolean) =>
  isFiltered
    ? emptyState(
        'No booking matches',
        'Try the first letters of a name or number.',
        ui.linkButton(route, 'Show all bookings'),
      )
    : emptyState('No bookings yet', 'They appear here the moment a channel sends them.');

export const INCOMPLETE = notice(
  'info',
  'Bookings from before the upgrade are still being prepared for the search, so some may be missing. This page updates by itself.',
);

function guestCell(ui: Controls, route: string, booking: HotelBooking, text: string): Html {
  const { match } = booking;
  const guest = guestOf(booking);
  const name = match ? fullName(match.person) : guest;
  const isByEmail = match?.person.email?.toLowerCase().startsWith(text.toLowerCase()) || text.includes('@');
  const notes = [
    isByEmail && match?.person.email,
    name !== guest && `${match?.isEarlier ? 'Earlier on' : 'On'} the booking of ${guest}`,
  ];
  return html`${ui.link(route, name)}${notes.map((note) => note && html`<small>${note}</small>`)}`;
}

/** apaleo's dates and total, or the channel's dates while apaleo has none. */
function stayCell({ inApaleo, stay, propertyId, status }: HotelBooking): Html {
  const sent = stay?.rooms.flatMap(({ arrival, departure }) => [arrival, departure]).sort() ?? [];
  const [arrival, departure] = inApaleo ? [inApaleo.arrival, inApaleo.departure] : [sent.at(0), sent.at(-1)];
  const isBooked = inApaleo?.rooms.some((room) => room.isBooked) ?? status === 'confirmed';
  const dates = arrival && departure && datesText({ arrival, departure });
  const total = isBooked && inApaleo?.total && ` · ${money(inApaleo.total, inApaleo.currency)}`;
  return html`${isBooked ? dates : dates && html`<s>${dates}</s>`}<small>${propertyId}${total}</small>`;
}

function stateCell(booking: HotelBooking): Html {
  const reason = booking.problem && html`<small>${reasonFor(booking.problem.code).name}</small>`;
  const warnings = warningsOf(booking).map(
    ({ kind }) => html`<small class="${kind.tone}">${kind.name}</small>`,
  );
  return html`${bookingState(booking)}${reason}${warnings}`;
}

export interface Listing {
  ui: Controls;
  home: string;
  /** What was searched for. */
  text?: string | undefined;
  showsAccount?: boolean;
}

export function bookingTable(listing: Listing, bookings: HotelBooking[], whenEmpty = html``): Html {
  const { ui, text = '', showsAccount } = listing;
  const rows = bookings.map((booking) => [
    guestCell(ui, routeOf(listing, booking), booking, text),
    html`${booking.id}<small>${booking.channelName}${showsAccount && ` · ${booking.account}`}</small>`,
    stayCell(booking),
    ago(booking.createdAt),
    stateCell(booking),
  ]);
  return table(['Guest', "Channel's number", 'Stay', 'Received', 'State'], rows, whenEmpty);
}
