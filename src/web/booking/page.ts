import { statusOf } from '../../domain/accounts/connection.ts';
import { compareWithApaleo } from '../../domain/bookings/actions/comparison.ts';
import { readAgain } from '../../domain/bookings/actions/read-again.ts';
import { fullName } from '../../domain/bookings/model.ts';
import { GROSS } from '../../domain/bookings/stay.ts';
import { findingsOf } from '../../domain/bookings/views/findings.ts';
import { historyOf } from '../../domain/bookings/views/history.ts';
import { ALL_ACCOUNTS, getOwnBooking, type HotelBooking } from '../../domain/bookings/views/hotel-view.ts';
import { paymentRunKeys } from '../../domain/payments/booking-runs.ts';
import { listPayments } from '../../domain/payments/operator-view.ts';
import type { Refusal } from '../../platform/refusal.ts';
import { card, facts, notice, timeline } from '../shared/components.ts';
import { type Html, html } from '../shared/html.ts';
import { inScreenWords } from '../shared/labels.ts';
import { isSelfUpdate } from '../shared/self-update.ts';
import { CHOICE_FIELDS, faultIn, heldChoices, type Offer } from './choices.ts';
import { differenceOf } from './differences.ts';
import { momentsOf } from './moments.ts';
import { isUnderWay, paymentsCard } from './payments.ts';
import { heldNotice, remarksCard, warningNotices } from './remedies.ts';
import { channelsRoomsCard, inApaleoCard } from './rooms.ts';
import { bookingState, guestOf } from './state.ts';
import { toldCard } from './told.ts';
import type { BookingVisit } from './visit.ts';

const PAYMENTS_SHOWN = 50;

const OUT_OF_TOUCH = notice(
  'warn',
  'The gateway has no access to apaleo now. This page shows what apaleo had when it was last read.',
);

/**
 * Delivery does not read a room back, so what apaleo made of extras and taxes is not known until someone looks.
 * It is read once, when the page is first opened.
 */
async function withApaleosAmounts(visit: BookingVisit, booking: HotelBooking): Promise<HotelBooking> {
  const { db, parts, request, viewer } = visit;
  const unread = booking.inApaleo?.rooms
    .filter(({ isBooked, total, pricingType }) => isBooked && (total === undefined || pricingType !== GROSS))
    .map(({ reservation }) => reservation)
    .filter(({ seen }) => seen.extras === undefined);
  const isOpened = request.method === 'GET' && !isSelfUpdate(request);
  if (!unread?.length || !isOpened || booking.sync !== 'synced' || booking.erasedAt) return booking;
  await readAgain(parts.engine, unread);
  return getOwnBooking(db, viewer, booking.confirmation);
}

function summaryCard({ ui, home, viewer }: BookingVisit, booking: HotelBooking): Html {
  const { stay, inApaleo, property, propertyId } = booking;
  const entries = facts([
    ['Account', viewer === ALL_ACCOUNTS && booking.account],
    ['Property', property?.name ?? propertyId],
    ['Channel', ui.link(`${home}/channels/${booking.channelId}`, booking.channelName)],
    ["Channel's number", booking.id],
    ['Booking in apaleo', inApaleo?.bookingId],
    ['Confirmation', html`<code>${booking.confirmation}</code>`],
    ['Booked by', stay && fullName(stay.booker)],
    ['E-mail address', stay?.booker.email],
    ['Source', stay?.source],
    ['Payment collected by', stay && `The ${stay.collectedBy}`],
    ['Prepaid', stay?.prepaid && `${stay.prepaid} ${stay.currency}`],
  ]);
  return card('Booking', entries);
}

const notesCard = ({ notes }: HotelBooking) =>
  notes.length > 0 &&
  card('Notes for the front desk', html`<ul>${notes.map((note) => html`<li>${note}</li>`)}</ul>`);

/** `refusal` is that of the form which was just sent. */
export async function showBooking(visit: BookingVisit, confirmation: string, refusal?: Refusal) {
  const { db, viewer } = visit;
  const booking = await withApaleosAmounts(visit, await getOwnBooking(db, viewer, confirmation));
  const { account, stay, sync, delay } = booking;
  const { items: payments } = await listPayments(db, {
    account,
    booking: confirmation,
    limit: PAYMENTS_SHOWN,
  });
  const history = await historyOf(db, booking, paymentRunKeys(confirmation, payments));
  const findings = await findingsOf(db, booking);
  const offer: Offer = { visit, booking, refusal };

  const hasTwoSides =
    sync === 'held' && (booking.inApaleo || booking.problem?.code === 'reinstatement_unclear');
  const comparison =
    hasTwoSides || booking.differs || findings.length > 0
      ? await compareWithApaleo(db, confirmation)
      : undefined;
  const difference = comparison && differenceOf(offer, comparison, findings);
  const choices = !difference && heldChoices(offer, comparison);
  const decision = difference
    ? card('Where the channel and apaleo differ', difference)
    : choices && card('Your choice', choices);
  const hasFieldFault =
    Boolean(choices || difference) && CHOICE_FIELDS.some((name) => faultIn(refusal, name));

  const body = [
    refusal && !hasFieldFault && notice('bad', `Nothing was changed. ${inScreenWords(refusal)}`),
    delay && notice('info', html`<strong>The gateway is still trying.</strong> ${delay.message}`),
    await heldNotice(offer),
    sync === 'held' && decision,
    await warningNotices(offer),
    booking.inApaleo && (await statusOf(db, account)) !== 'connected' && OUT_OF_TOUCH,
    inApaleoCard(booking),
    sync !== 'held' && decision,
    summaryCard(visit, booking),
    stay && channelsRoomsCard(stay, booking.channelPricingType),
    remarksCard(offer),
    notesCard(booking),
    payments.length > 0 && paymentsCard(payments, confirmation),
    card('Timeline', timeline(momentsOf(history, payments), booking.property?.timeZone)),
    toldCard(history, booking.property?.timeZone),
    await visit.ownCards(booking, history),
  ];
  const hasWork = history.runs.some(({ state }) => ['queued', 'running', 'waiting'].includes(state));
  const isOperator = viewer === ALL_ACCOUNTS;
  return visit.show({
    title: isOperator ? `Booking ${booking.id}` : guestOf(booking),
    lead: html`${bookingState(booking)} ${isOperator ? `${guestOf(booking)},` : booking.id} from ${booking.channelName}`,
    back: { label: 'Bookings', route: `${visit.home}/bookings` },
    actions:
      isOperator && booking.hold && visit.ui.linkButton(`${visit.home}/runs/${booking.runId}`, 'See its run'),
    waits: sync !== 'synced' || hasWork || payments.some(isUnderWay),
    body: html`${body}`,
  });
}
