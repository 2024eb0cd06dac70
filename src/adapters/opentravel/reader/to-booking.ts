import { Decimal } from 'decimal.js';
import type { Since } from '../../../domain/bookings/intake/versions.ts';
import type { Doubt } from '../../../domain/bookings/intake/warnings.ts';
import type { Warning } from '../../../domain/bookings/model.ts';
import type { PricingType } from '../../../domain/channels/tables.ts';
import { mapWithYields } from '../../../platform/event-loop.ts';
import { splitEvenly, toAmount } from '../../../platform/money.ts';
import { Fault, unlessFaulty } from '../xml/faults.ts';
import { dateOf, distinct } from '../xml/values.ts';
import { all, first, type XmlElement } from '../xml/xml.ts';
import { checkCurrency, readAmount, readTotal, spread } from './amounts.ts';
import { readCard } from './card.ts';
import { asComment, bookingComments, commentsIn, mealPlansIn, readSource } from './comments.ts';
import { readCurrency } from './currency.ts';
import type { Price } from './fit.ts';
import { readGuests } from './guests.ts';
import type { Notice } from './notices.ts';
import { readOccupancies } from './occupancy.ts';
import { reconcile } from './prices.ts';
import { readPricingType } from './pricing-type.ts';
import { type Connection, type Reading, startReading } from './reading.ts';
import { bookServices, readServices } from './services.ts';
import { amountOf } from './stay-price.ts';
import { readStays } from './stays.ts';
import { readBookingTerms, readStayTerms } from './terms.ts';
import { doubtUnexplainedTax } from './unexplained-tax.ts';

function nightsOf({ stay: { ratePlans }, weights }: Price, total: string, currency: string) {
  const amounts = weights
    ? spread(new Decimal(total), weights, currency).map((amount) => toAmount(amount, currency))
    : splitEvenly(total, ratePlans.length, currency);
  return amounts.map((amount, night) => ({
    amount,
    ratePlan: ratePlans[night] === ratePlans[0] ? undefined : ratePlans[night],
  }));
}

function readCommission(stay: XmlElement, reading: Reading) {
  const payable = first(stay, 'RatePlans/RatePlan/Commission/CommissionPayableAmount');
  checkCurrency(payable, reading);
  return readAmount(payable, 'Amount', reading);
}

/** The rooms of one stay, without their guests. The first one pays for the services that were `added`. */
async function roomsOf(price: Price, added: Decimal | undefined, pricingType: PricingType, reading: Reading) {
  const { stay, weights } = price;
  const { element, units, roomType, ratePlans, from, until } = stay;
  const { currency } = reading;
  if (price.amount.lessThan(0) || weights?.some((weight) => weight.lessThan(0)))
    throw new Fault('badValue', `A price of ${stay.label} is negative.`);

  const commission = unlessFaulty(
    () => readCommission(element, reading),
    ({ message }) => {
      if (reading.since(2))
        reading.flag(`${stay.path}.commission`, `The commission was left out. ${message}`);
    },
  );
  const commissions = commission?.greaterThan(0)
    ? splitEvenly(toAmount(commission, currency), units, currency)
    : [];
  const comment = asComment([
    ...mealPlansIn(element, reading.since),
    ...(await commentsIn([element], reading.since)),
  ]);
  const totals = splitEvenly(toAmount(price.amount, currency), units, currency);
  if (added) totals[0] = toAmount(added.plus(totals[0] ?? 0), currency);
  const nightsByTotal = new Map(distinct(totals).map((total) => [total, nightsOf(price, total, currency)]));
  const terms = readStayTerms(stay, reading);
  return totals.map((total, unit) => ({
    ...terms[unit],
    roomType,
    ratePlan: ratePlans[0],
    arrival: dateOf(from),
    departure: dateOf(until),
    nights: nightsByTotal.get(total),
    pricingType,
    commission: commissions[unit],
    comment,
  }));
}

async function readBooking(notice: Notice, connection: Connection, since: Since, spend: Spend) {
  const { reservation, message } = notice;
  const currency = readCurrency(notice.stays, reservation, connection.currency, since);
  const { reading, warnings, forDesk, doubts } = startReading(
    connection,
    currency ?? connection.currency,
    since,
  );
  if (!currency)
    reading.warn('currency', `is not in the message; the hotel's ${reading.currency} stands in for it`);
  if (message.attributes.Target === 'Test')
    reading.flag('', 'The channel marked this booking as a test. It was booked like any other.');
  const stays = await readStays(notice.stays, reservation, reading);
  spend(stays.reduce((count, { from, until, units }) => count + (until - from) * units, 0));
  const services = await readServices(reservation, stays, notice.cancelledStays, reading);
  const totals = all(reservation, 'ResGlobalInfo/Total');
  const total = readTotal(totals[0], reading);
  const sold = await reconcile(stays, services, total, reading);
  const { prices, missesTotal } = sold;
  doubtUnexplainedTax(prices, totals[0], reading);
  const { extras, added, included } = bookServices(services, sold, stays, reading);
  const occupancies = readOccupancies(stays, reservation, reading);
  const guests = await readGuests(stays, notice, since);
  const whole = { amount: amountOf(prices), totals };
  const ofStays = await mapWithYields(prices, async (price) =>
    (await roomsOf(price, added.get(price.stay), readPricingType(price, whole, reading), reading)).map(
      (room, unit) => ({
        ...room,
        extras: unit === 0 ? extras.get(price.stay) : undefined,
      }),
    ),
  );
  const rooms = ofStays
    .flat()
    .map((room, index) => ({ ...room, ...occupancies[index], ...guests.rooms[index] }));

  const card = readCard(reservation, reading);
  const terms = readBookingTerms(reservation, rooms, reading);
  const comment = [
    ...forDesk,
    ...included,
    ...(guests.unplaced.length > 0 ? [`Guests with no room named: ${guests.unplaced.join(', ')}.`] : []),
    ...(await bookingComments(reservation, notice.stays, reading, terms.arrivalTime)),
  ];
  const fields = {
    source: readSource(reservation, message, notice.stays),
    currency: reading.currency,
    booker: guests.booker,
    comment: asComment(comment),
    ...terms,
    card,
    // The XML reader dropped the number. This field only makes the booking record that a card was withheld.
    paymentCard:
      !card?.token && (reservation.hadCard || all(message, 'TPA_Extensions').some(({ hadCard }) => hadCard)),
    rooms,
  };
  const missedTotal = missesTotal ? (total.gross ?? total.net) : undefined;
  return { fields, warnings, doubts, missedTotal, openPrices: reading.openPrices };
}

/** Is called with a booking's room nights before they are priced, and throws if there are too many. */
type Spend = (roomNights: number) => void;

export interface Translation {
  /** As for `POST /v1/bookings`. */
  body: object;
  warnings: Warning[];
  doubts: Doubt[];
  openPrices?: string[];
  /** The booking's stated total, if its parts do not add up to it. */
  missedTotal?: Decimal | undefined;
}

export async function toBooking(
  notice: Notice,
  connection: Connection,
  since: Since = () => true,
  spend: Spend = () => {},
): Promise<Translation> {
  const envelope = { hotel: connection.hotel, id: notice.id };
  if (notice.stamp.action === 'cancel') {
    const { reservation, message, stays, cancelledStays } = notice;
    const source = readSource(reservation, message, [...stays, ...cancelledStays]);
    return { body: { ...envelope, status: 'cancelled', source }, warnings: [], doubts: [] };
  }
  if (notice.stays.length === 0)
    throw new Fault(
      'missing',
      'The reservation has no RoomStay. Send the whole booking each time, also for a change.',
    );
  const { fields, ...remarks } = await readBooking(notice, connection, since, spend);
  return { body: { ...envelope, ...fields }, ...remarks };
}
