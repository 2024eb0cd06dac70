import { z } from 'zod';
import { resolution, resolveBooking } from '../../domain/bookings/actions/resolve.ts';
import { type ConfirmedBooking, fullName, ratePlansOf, totalOf } from '../../domain/bookings/model.ts';
import { historyOf } from '../../domain/bookings/views/history.ts';
import { getOwnBooking, type HotelBooking } from '../../domain/bookings/views/hotel-view.ts';
import { getChannel } from '../../domain/channels/read-channels.ts';
import { changeChannel } from '../../domain/channels/set-up/channels.ts';
import { listPayments } from '../../domain/payments/operator-view.ts';
import type { PaymentView } from '../../domain/payments/view.ts';
import { daysBetween, line } from '../../platform/fields.ts';
import { sumOf } from '../../platform/money.ts';
import { parseInput, type Refusal } from '../../platform/refusal.ts';
import { counted } from '../../platform/text.ts';
import { badge, capitalised, card, facts, notice, table, timeline } from '../shared/components.ts';
import { type Html, html } from '../shared/html.ts';
import { bookingState, guestOf } from './bookings.ts';
import { orShowAgain } from './forms.ts';
import { heldNotice } from './held.ts';
import { bookingMessagesCard } from './messages.ts';
import { momentsOf } from './moments.ts';
import type { Router, Visit } from './visit.ts';
import { dateText, paymentState } from './words.ts';

const PAYMENTS_SHOWN = 50;

const STATUSES: Record<string, string> = {
  InHouse: 'In house',
  CheckedOut: 'Checked out',
  Canceled: 'Cancelled',
  NoShow: 'No-show',
};

const bookingIn = (visit: Visit) =>
  getOwnBooking(visit.db, visit.member.account, visit.param('confirmation'));

function roomsCard({ rooms, currency }: ConfirmedBooking): Html {
  const rows = rooms.map((room) => [
    html`${fullName(room.primaryGuest)}<small>${counted(room.adults, 'adult')}${room.childrenAges.length > 0 && `, ${counted(room.childrenAges.length, 'child', 'children')}`}</small>`,
    html`${dateText(room.arrival)} to ${dateText(room.departure)}<small>${counted(daysBetween(room.arrival, room.departure), 'night')}</small>`,
    html`${room.roomType}<small>${[...new Set(ratePlansOf(room))].join(', ')}</small>`,
    `${totalOf({ rooms: [room], currency })} ${currency}`,
  ]);
  return card(
    'Rooms, as the channel sent them',
    table(['Guest', 'Stay', 'Room and rate', 'Price'], rows, html``),
  );
}

function paymentBadge(status: string): Html {
  const [words, tone] = paymentState(status);
  return badge(capitalised(words), tone);
}

function problemsOf({
  problem,
  cardProblem,
  refunds,
}: Pick<PaymentView, 'problem' | 'cardProblem' | 'refunds'>) {
  const problems = [problem, cardProblem, ...refunds.map((refund) => refund.problem)];
  return [...new Set(problems.flatMap((found) => found?.message ?? []))];
}

const PAYMENT_KINDS = { charge: 'Charged to the stored card', link: 'Payment link' };

function paymentsCard(payments: PaymentView[]): Html {
  const rows = payments.map(({ amount, currency, status, captured, refunded, kind, ...rest }) => [
    html`${amount} ${currency}${kind && html`<small>${PAYMENT_KINDS[kind]}</small>`}`,
    `${captured} ${currency}`,
    `${refunded} ${currency}`,
    html`${paymentBadge(status)}${problemsOf(rest).map((message) => html`<small>${message}</small>`)}`,
  ]);
  return card('Card payments', table(['Amount', 'Captured', 'Refunded', 'State'], rows, html``));
}

function differenceCard({ differs, apaleo }: HotelBooking): Html | undefined {
  if (!differs || !apaleo) return undefined;
  const rows = apaleo.reservations.map(
    ({ id, status, deleted, guest, arrival, departure, adults = 0, nights = [], currency = '' }) => [
      html`${id}<small>${deleted ? 'Deleted' : (STATUSES[status] ?? status)}</small>`,
      arrival &&
        departure &&
        html`${dateText(arrival)} to ${dateText(departure)}<small>${[guest && fullName(guest), counted(adults, 'adult')].filter(Boolean).join(', ')}</small>`,
      nights[0]?.gross &&
        `${sumOf(
          nights.map(({ gross = 0 }) => gross),
          currency,
        )} ${currency}`,
    ],
  );
  return card('Rooms, as apaleo has them', table(['Reservation', 'Stay', 'Price'], rows, html``));
}

const notesCard = ({ notes }: HotelBooking) =>
  notes.length > 0 &&
  card('Notes for the front desk', html`<ul>${notes.map((note) => html`<li>${note}</li>`)}</ul>`);

async function showBooking(visit: Visit, refusal?: Refusal) {
  const { db, member } = visit;
  const booking = await bookingIn(visit);
  const { confirmation, stay, apaleo } = booking;
  const [account, history, { items: payments }] = await Promise.all([
    visit.account(),
    historyOf(db, booking),
    listPayments(db, { account: member.account, booking: confirmation, limit: PAYMENTS_SHOWN }),
  ]);
  const property = account.properties.find(({ id }) => id === booking.propertyId);
  const summary = facts([
    ['Property', property?.name ?? booking.propertyId],
    ["Channel's number", booking.id],
    ['Booking in apaleo', apaleo?.bookingId],
    ['Reservations in apaleo', apaleo?.reservations.map(({ id }) => id).join(', ')],
    ['Confirmation', html`<code>${confirmation}</code>`],
    ['Booked by', stay && fullName(stay.booker)],
    ['Source', stay?.source],
    ['Payment collected by', stay && `The ${stay.collectedBy}`],
    ['Prepaid', stay?.prepaid && `${stay.prepaid} ${stay.currency}`],
  ]);
  const unpaid =
    booking.unpaid &&
    notice(
      'bad',
      html`<strong>Not paid.</strong> The online payment could not be used. Collect what the folio shows as open.`,
    );
  const overbooked =
    booking.overbooked &&
    notice(
      'bad',
      html`<strong>Overbooking.</strong> This was one of the last bookings for ${booking.overbooked.map((date) => dateText(date)).join(', ')}, when more rooms are sold than the hotel has or allows. apaleo has the booking all the same.`,
    );
  const body = html`${refusal && !refusal.errors && notice('bad', refusal.message)}${await heldNotice(visit, booking, refusal)}${overbooked}${unpaid}${card('Booking', summary)}${notesCard(booking)}${differenceCard(booking)}${stay && roomsCard(stay)}
${payments.length > 0 && paymentsCard(payments)}${card('Timeline', timeline(momentsOf(history, payments), property?.timeZone))}
${await bookingMessagesCard(visit, booking, property?.timeZone)}`;
  return visit.show('Bookings', {
    title: guestOf(booking),
    lead: html`${bookingState(booking)} ${booking.id} from ${booking.channelName}`,
    back: { label: 'Bookings', route: '/console/bookings' },
    body,
  });
}

export function bookingPage(router: Router): void {
  router.get('/console/bookings/:confirmation', (visit) => showBooking(visit));

  router.post('/console/bookings/:confirmation/amount', async (visit) => {
    const { confirmation } = await bookingIn(visit);
    const { amount, hold } = visit.values;
    async function save() {
      await resolveBooking(
        visit.parts,
        visit.actor,
        confirmation,
        parseInput(resolution, { action: 'set-amount', amount, hold }),
      );
      return visit.goTo(`/console/bookings/${confirmation}`, 'The booking is on its way to apaleo.');
    }
    return orShowAgain(visit.reply, save, (refusal) => showBooking(visit, refusal));
  });

  router.post('/console/bookings/:confirmation/source', async (visit) => {
    const { channelId, confirmation } = await bookingIn(visit);
    const { source } = parseInput(z.object({ source: line(100) }), visit.values);
    const channel = await getChannel(visit.db, channelId, visit.member.account);
    await changeChannel(visit.parts.engine, visit.actor, channel, { fallbackSource: source });
    return visit.goTo(
      `/console/bookings/${confirmation}`,
      `Bookings from sites that apaleo does not know now go in as ${source}.`,
    );
  });
}
