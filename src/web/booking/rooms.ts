import { plansOf } from '../../domain/bookings/actions/comparison.ts';
import {
  type ConfirmedBooking,
  type Extra,
  fullName,
  ratePlansOf,
  totalOf,
} from '../../domain/bookings/model.ts';
import type { HotelBooking } from '../../domain/bookings/views/hotel-view.ts';
import type { RoomVersion } from '../../domain/bookings/views/in-apaleo.ts';
import { daysBetween } from '../../platform/fields.ts';
import { counted } from '../../platform/text.ts';
import { card, table } from '../shared/components.ts';
import { type Html, html } from '../shared/html.ts';
import { dateText } from '../shared/words.ts';

const STATUSES: Record<string, string> = {
  InHouse: 'In house',
  CheckedOut: 'Checked out',
  Canceled: 'Cancelled',
  NoShow: 'No-show',
};

export const statusText = (status: string) => STATUSES[status] ?? status;

const TAX_BASES: Record<string, string> = {
  BeforeTaxesWithVat: 'with VAT, without city tax',
  BeforeTaxes: 'without VAT and city tax',
  AfterTaxes: 'with VAT and city tax',
};

export const taxBasis = (pricingType: string) => TAX_BASES[pricingType] ?? pricingType;

export const money = (amount: string | undefined, currency: string) =>
  amount === undefined ? 'Not known yet' : `${amount} ${currency}`;

export const datesText = ({ arrival, departure }: { arrival: string; departure: string }) =>
  `${dateText(arrival)} to ${dateText(departure)}`;

export function occupancyText({ adults, childrenAges: ages }: { adults: number; childrenAges: number[] }) {
  const children = `${counted(ages.length, 'child', 'children')} aged ${ages.join(', ')}`;
  return ages.length > 0 ? `${counted(adults, 'adult')}, ${children}` : counted(adults, 'adult');
}

export const extrasInApaleo = ({ extras, currency }: RoomVersion) =>
  extras.map(({ serviceId = 'Extras', count, amount }) =>
    [count && `${count} ×`, serviceId, amount && `for ${amount} ${currency}`].filter(Boolean).join(' '),
  );

export function extraAsSent({ code, count, amount, dates }: Extra, currency: string): string {
  const price = amount && `at ${amount} ${currency}${dates?.length === 1 ? '' : ' a day'}`;
  const days = dates && `on ${dates.length === 1 ? dateText(dates[0] ?? '') : counted(dates.length, 'day')}`;
  return [count && `${count} ×`, code, price, days].filter(Boolean).join(' ');
}

export const lines = (texts: string[]) => texts.map((text) => html`<div>${text}</div>`);

const stayCell = (room: { arrival: string; departure: string }) =>
  html`${datesText(room)}<small>${counted(daysBetween(room.arrival, room.departure), 'night')}</small>`;

const totalLine = (label: string, amount: string, note: string) =>
  html`<p class="total"><strong>${label} ${amount}</strong> <span class="quiet">${note}</span></p>`;

export function inApaleoCard({ inApaleo, status }: HotelBooking): Html {
  const title = 'In apaleo now';
  if (!inApaleo) {
    const words =
      status === 'cancelled'
        ? 'No room of this booking was sent to apaleo.'
        : 'No room is known to be there.';
    return card(title, html`<p class="quiet">${words}</p>`);
  }
  const rows = inApaleo.rooms.map((room) => {
    const unlessGone = (content: Html) => (room.isBooked ? content : html`<s>${content}</s>`);
    return [
      html`${room.reservation.apaleoId}<small>${statusText(room.status)}</small>`,
      html`${room.guest && fullName(room.guest)}<small>${occupancyText(room)}</small>`,
      unlessGone(stayCell(room)),
      unlessGone(html`${money(room.price, room.currency)}<small>${plansOf(room).join(', ')}</small>`),
      room.extras.length > 0 && unlessGone(html`${lines(extrasInApaleo(room))}`),
      room.isBooked && money(room.total, room.currency),
    ];
  });
  const booked = inApaleo.rooms.filter(({ isBooked }) => isBooked);
  const bases = [...new Set(booked.map(({ pricingType }) => taxBasis(pricingType)))].join('; ');
  const total =
    booked.length === 0
      ? html`<p class="quiet">No room is booked. The folio in apaleo shows any fee.</p>`
      : inApaleo.total === undefined
        ? html`<p class="quiet">The total is not known yet: apaleo works out the extras, and has not been read since. Prices are ${bases}.</p>`
        : totalLine('Total', money(inApaleo.total, inApaleo.currency), `Rooms and extras, ${bases}.`);
  return card(title, [
    table(['Reservation', 'Guest', 'Stay', 'Room price', 'Extras', 'Total'], rows, html``),
    total,
  ]);
}

/** `pricingType` is the channel's own setting, for rooms that state none. */
export function channelsRoomsCard({ rooms, currency }: ConfirmedBooking, pricingType: string): Html {
  const rows = rooms.map((room) => [
    html`${[room.primaryGuest, ...(room.additionalGuests ?? [])].map(fullName).join(', ')}<small>${occupancyText(room)}</small>`,
    stayCell(room),
    html`${room.roomType}<small>${[...new Set(ratePlansOf(room))].join(', ')}</small>`,
    money(totalOf({ rooms: [room], currency }), currency),
    lines(room.extras?.map((extra) => extraAsSent(extra, currency)) ?? []),
  ]);
  const bases = [...new Set(rooms.map((room) => taxBasis(room.pricingType ?? pricingType)))].join('; ');
  const extras = rooms.some((room) => room.extras?.length) ? ' Extras come on top.' : '';
  return card('Rooms, as the channel sent them', [
    table(['Guest', 'Stay', 'Room and rate', 'Room price', 'Extras'], rows, html``),
    totalLine('Rooms', money(totalOf({ rooms, currency }), currency), `Prices are ${bases}.${extras}`),
  ]);
}
