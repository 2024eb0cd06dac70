import {
  type Aspect,
  type ChangedBy,
  type ComparedRoom,
  type Comparison,
  plansOf,
} from '../../domain/bookings/actions/comparison.ts';
import { fullName, ratePlansOf } from '../../domain/bookings/model.ts';
import type { RoomVersion } from '../../domain/bookings/views/in-apaleo.ts';
import { type Html, html, type Part } from '../shared/html.ts';
import { dateText } from '../shared/words.ts';
import { extrasInApaleo, lines, money, occupancyText, statusText, taxBasis } from './rooms.ts';

const MOST_NIGHTS_LISTED = 14;

function priceOf({ price, currency, nights, pricingType }: RoomVersion): Html {
  const isListed = nights.length > 1 && nights.length <= MOST_NIGHTS_LISTED;
  const each = isListed && `${nights.map(({ amount }) => amount).join(' + ')}, `;
  return html`${money(price, currency)}<small>${each}${taxBasis(pricingType)}</small>`;
}

const ROWS: Record<Aspect, [label: string, value: (room: RoomVersion) => Part]> = {
  status: ['Status', ({ status }) => statusText(status)],
  guest: ['Guest', ({ guest }) => guest && fullName(guest)],
  arrival: ['Arrival', ({ arrival }) => dateText(arrival)],
  departure: ['Departure', ({ departure }) => dateText(departure)],
  occupancy: ['People', occupancyText],
  ratePlan: ['Room and rate', (room) => plansOf(room).join(', ')],
  price: ['Room price', priceOf],
  extras: ['Extras', (room) => (room.extras.length > 0 ? lines(extrasInApaleo(room)) : 'None')],
};

const CHANGED_BY: Record<ChangedBy, string> = {
  channel: 'Changed by the channel',
  hotel: 'Changed in apaleo',
  both: 'Changed by both',
};

function roomTable({ reservationId, room, channel, apaleo, differences }: ComparedRoom): Html {
  function row(aspect: Aspect): Part {
    const [label, textOf] = ROWS[aspect];
    if (aspect === 'extras' && !channel?.extras.length && !apaleo?.extras.length) return undefined;
    const changedBy = differences[aspect];
    const cell = (value: Part) => html`<td>${changedBy ? html`<mark>${value}</mark>` : value}</td>`;
    const isStatus = aspect === 'status';
    // A rate without a mapping has no name in apaleo.
    const ownCodes =
      aspect === 'ratePlan' && room && `${room.roomType}, ${[...new Set(ratePlansOf(room))].join(', ')}`;
    return html`<tr><th scope="row">${label}${changedBy && html`<small>${CHANGED_BY[changedBy]}</small>`}</th>
${cell(channel ? textOf(channel) || ownCodes : isStatus && 'Cancelled')}${cell(apaleo ? textOf(apaleo) : isStatus && 'Not there')}</tr>`;
  }
  return html`<table class="sides"><caption>${reservationId ?? 'New room'}</caption>
<thead><tr><td></td><th scope="col">The channel has</th><th scope="col">apaleo has</th></tr></thead>
<tbody>${(Object.keys(ROWS) as Aspect[]).map(row)}</tbody></table>`;
}

export const differingRooms = ({ rooms }: Comparison) =>
  rooms.filter(({ differences }) => Object.keys(differences).length > 0);

/** Both versions of each room that differs. */
export function sideBySide(comparison: Comparison): Part {
  const rooms = differingRooms(comparison);
  const hasOthers = rooms.length > 0 && rooms.length < comparison.rooms.length;
  return [
    rooms.map(roomTable),
    hasOthers && html`<p class="quiet">The other rooms are alike on both sides.</p>`,
  ];
}
