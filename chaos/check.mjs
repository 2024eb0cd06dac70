import { toAmount, toCents } from './plan.mjs';

// The judge. It is pure, and knows nothing of the gateway's tables or code.

const MOST_FOR_A_PERSON = 0.005;
/** How the sandbox refuses money that has been moved already. */
const USED_UP = /Exceeds what is left|captured more than once|can be paid on this folio/;

const show = (value) => JSON.stringify(value) ?? 'nothing';
const distinct = (values) => new Set(values).size;
const numberOf = ({ externalId }) => externalId?.split('-')[0];

const describeRoom = ({ arrival, departure, adults, primaryGuest }, nights) =>
  `${arrival} to ${departure}, ${adults} adults, ${primaryGuest?.lastName}: ${nights.join(', ')}`;
const roomAsSent = (room, currency) =>
  describeRoom(
    room,
    room.nights.map(({ amount }) => `MUC-${room.ratePlan}-${room.roomType} ${amount} ${currency}`),
  );
const roomAsBooked = (room) =>
  describeRoom(
    room,
    room.timeSlices.map(
      ({ ratePlanId, totalAmount: { amount, currency } }) => `${ratePlanId} ${amount.toFixed(2)} ${currency}`,
    ),
  );

/** How many reservations it takes to follow every revision. Skipping some takes no more. */
const roomsEverAdded = (revisions) =>
  revisions.flatMap(({ rooms = [] }, index) =>
    rooms.filter(({ id }) => !revisions[index - 1]?.rooms?.some((before) => before.id === id)),
  ).length;

function* checkBooking({ revisions, posts, acknowledged, refusal }, reservations, told, held) {
  const listed = show(reservations.map(({ id, externalId, status }) => `${id} ${externalId} ${status}`));
  // Also where one of the two has been cancelled since, or has an external id of its own.
  const externalIds = distinct(reservations.map(({ externalId }) => externalId));
  if (reservations.length > Math.min(externalIds, roomsEverAdded(revisions)))
    yield ['booked twice', `apaleo has ${listed}`];
  if (distinct(acknowledged.map(({ confirmation }) => confirmation)) > 1)
    yield ['confirmed twice', `the channel got ${show(acknowledged)}`];
  if (refusal) yield ['refused', refusal];
  if (acknowledged.length < posts.length)
    return yield ['unanswered', `${acknowledged.length} of ${posts.length} messages were acknowledged`];

  if (held) {
    const { code, message } = held.problem ?? {};
    if (!code || !message) yield ['held without a reason', show(held)];
    if (code === 'must_reconnect') yield ['still held', 'it waits for a reconnect'];
    if (told?.sync !== 'held') yield ['channel not told', `it is held, and the last event was ${show(told)}`];
    return;
  }

  const { revision, currency, rooms = [] } = revisions.at(-1);
  const wanted = show(rooms.map((room) => roomAsSent(room, currency)).sort());
  const live = reservations.filter(({ status }) => status !== 'Canceled');
  const booked = show(live.map(roomAsBooked).sort());
  if (wanted !== booked) {
    const kind = ['room lost', 'room differs', 'room too many'][Math.sign(live.length - rooms.length) + 1];
    yield [kind, `revision ${revision} is ${wanted}; apaleo has ${booked}, as ${listed}`];
  } else if (told?.sync !== 'synced' || told.revision !== revision) {
    yield ['channel not told', `revision ${revision} is in apaleo, and the last event was ${show(told)}`];
  }
}

function* checkPayment({ payment, paymentId }, apaleo, reservations, told, held) {
  const authorised = apaleo.authorisations.filter(({ request }) => request.reference === paymentId);
  const amounts = authorised.map(({ request }) => toAmount(request.amount.value));
  if (show(amounts) !== show([payment.amount]))
    return yield ['authorised wrongly', `${paymentId} is for ${payment.amount}; Adyen has ${show(amounts)}`];

  const moves = [
    ['captured', apaleo.folioPayments, toCents(payment.amount)],
    ['refunded', apaleo.refunds, payment.refunds.reduce((sum, amount) => sum + toCents(amount), 0)],
  ];
  for (const [verb, all, wanted] of moves) {
    const postings = all.filter(({ pspReference }) => pspReference === authorised[0].pspReference);
    const total = (...statuses) =>
      postings
        .filter(({ status }) => statuses.includes(status))
        .reduce((sum, { amount }) => sum + toCents(amount.amount), 0);
    const moved = total('Success');
    const folios = postings.map(({ folioId, amount, status }) => `${folioId} ${amount.amount} ${status}`);
    const detail = `${toAmount(wanted)} of ${paymentId} was to be ${verb}; the folios have ${show(folios)}`;
    if (postings.some(({ reservationId }) => !reservations.some(({ id }) => id === reservationId)))
      yield [`${verb} on another booking`, detail];
    if (total('Success', 'Pending') > wanted) yield [`${verb} twice`, detail];
    // The money of a held booking waits with it.
    else if (held) continue;
    else if (moved < wanted) yield [`not ${verb}`, detail];
    else if (toCents(told?.[verb]) !== moved)
      yield ['channel not told', `${detail}, and the last event was ${show(told)}`];
  }
}

const RESTRICTIONS = ['closed', 'closedOnArrival', 'closedOnDeparture', 'minLengthOfStay', 'maxLengthOfStay'];
const termsOf = (restrictions, prices) =>
  show({ ...Object.fromEntries(RESTRICTIONS.map((name) => [name, restrictions[name]])), prices });

const nightBefore = (key) =>
  key.replace(/\S+$/, (date) => new Date(Date.parse(date) - 86_400_000).toISOString().slice(0, 10));

function* checkAri({ ari: inApaleo, rooms }, atChannel) {
  for (const [key, slice] of Object.entries(inApaleo)) {
    const night = atChannel[key];
    if (!slice || !night) {
      yield ['ARI missing', `apaleo has ${show(slice)}; the channel has ${show(night)}`, key];
      continue;
    }
    const wanted = termsOf(
      // apaleo forbids a departure on the night before it.
      {
        ...slice.restrictions,
        closedOnDeparture: inApaleo[nightBefore(key)]?.restrictions.closedOnDeparture ?? false,
      },
      slice.prices.map(({ adults, price }) => [
        adults,
        price.grossAmount,
        price.beforeTax,
        price.afterTax,
        price.currency,
      ]),
    );
    const got = termsOf(
      night,
      night.prices.map(({ adults, gross, beforeTax, afterTax }) => [
        ...[adults, gross, beforeTax, afterTax].map(Number),
        night.currency,
      ]),
    );
    if (wanted !== got) yield ['ARI differs', `apaleo has ${wanted}; the channel has ${got}`, key];
    if (night.available !== rooms[key])
      yield [
        night.available > rooms[key] ? 'too many rooms on sale' : 'too few rooms on sale',
        `apaleo has ${rooms[key]}; the channel has ${night.available}`,
        key,
      ];
  }
}

function* checkHotel({ apaleo, inbox, receipts, held }) {
  const byNumber = new Map(receipts.map(({ number }) => [number, []]));
  const fromChannels = apaleo.bookings.filter(({ channelCode }) => channelCode !== 'Direct');
  for (const reservation of fromChannels.flatMap(({ reservations }) => reservations)) {
    const own = byNumber.get(numberOf(reservation));
    if (own) own.push(reservation);
    else yield ['room too many', `the channel never sent ${show(reservation.externalId)}`, reservation.id];
  }
  for (const { pspReference, request } of apaleo.authorisations) {
    if (!receipts.some(({ paymentId }) => paymentId === request.reference))
      yield ['authorised wrongly', `the channel knows no payment ${request.reference}`, pspReference];
  }
  // These hotels' front desks leave the channel's bookings alone.
  for (const { type, data } of Object.values(inbox.hotelEdits))
    yield ['edit invented', `the channel got ${type} ${show(data)}`, data.id];

  for (const receipt of receipts) {
    const { number, paymentId } = receipt;
    const [reservations, hold] = [byNumber.get(number), held.find(({ id }) => id === number)];
    const findings = [
      ...checkBooking(receipt, reservations, inbox.bookings[number], hold),
      ...(paymentId ? checkPayment(receipt, apaleo, reservations, inbox.payments[paymentId], hold) : []),
    ];
    for (const finding of findings) yield [...finding, number];
  }
  yield* checkAri(apaleo, inbox.ari);
}

/** The held bookings, and the failed runs of any other work. */
export function forAPerson({ hotels, failedRuns }) {
  const held = hotels.flatMap((hotel) => hotel.held);
  const others = failedRuns.filter(
    ({ id, workflow }) => workflow !== 'deliver-booking' && !held.some(({ runId }) => runId === id),
  );
  return [...held, ...others].map(({ account, id, workflow = 'booking', problem }) => ({
    subject: `${account} ${workflow} ${id}`,
    problem,
  }));
}

/** Every broken promise, as `{ kind, subject, detail }`. */
export function check(evidence) {
  const findings = evidence.hotels.flatMap((hotel) =>
    [...checkHotel(hotel)].map(([kind, detail, subject]) => ({
      kind,
      subject: `${hotel.account} ${subject}`,
      detail,
    })),
  );
  // A payment is captured in full, so a second capture never reaches a folio: it shows only as a refusal.
  for (const { call, about, refusal } of evidence.refusals.filter(({ refusal }) => USED_UP.test(refusal)))
    findings.push({
      kind: call === 'refund' ? 'refunded twice' : 'captured twice',
      subject: about,
      detail: `only apaleo prevented it: ${refusal}`,
    });
  const bookings = evidence.hotels.flatMap(({ receipts }) => receipts).length;
  const { length } = forAPerson(evidence);
  if (length >= bookings * MOST_FOR_A_PERSON)
    findings.push({
      kind: 'too much for a person',
      subject: 'all',
      detail: `${length} for ${bookings} bookings`,
    });
  return findings;
}
