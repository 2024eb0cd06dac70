import type { Decimal } from 'decimal.js';
import { dateOrTime } from '../../../domain/bookings/intake/terms.ts';
import type { Guarantee } from '../../../domain/bookings/model.ts';
import { splitEvenly, toAmount } from '../../../platform/money.ts';
import { unlessFaulty } from '../xml/faults.ts';
import { distinct, isTrue } from '../xml/values.ts';
import { all, first, textsAt, valuesOf, type XmlElement } from '../xml/xml.ts';
import { readAmount, readFigure } from './amounts.ts';
import { plainText } from './comments.ts';
import type { Reading } from './reading.ts';
import type { Stay } from './stays.ts';
import { readTaxes, taxesUnder } from './taxes.ts';

// The arrival time, guarantee, cancellation terms, promotion code and stated taxes, as fields of the JSON booking.

const MOST_PENALTIES = 5;
const MOST_TEXTS = 5;

/** `GuaranteeRequired`, `DepositRequired` and `Profile` do not say what the guest gave. */
const GUARANTEE_OF_TYPE = new Map<string, Guarantee>([
  ['cc/dc/voucher', 'CreditCard'],
  ['prepay', 'Prepayment'],
  ['deposit', 'Prepayment'],
]);

function readGuarantee(from: XmlElement | undefined): Guarantee | undefined {
  const guarantee = first(from, 'Guarantee');
  if (first(guarantee, 'GuaranteesAccepted/GuaranteeAccepted/DirectBill')) return 'Company';
  return GUARANTEE_OF_TYPE.get(guarantee?.attributes.GuaranteeType?.toLowerCase() ?? '');
}

/** An amount of a stay with several rooms is shared between them. */
type Share = (amount: Decimal) => string | undefined;

function readPenalty(penalty: XmlElement, reading: Reading) {
  const [deadline, size] = [first(penalty, 'Deadline')?.attributes ?? {}, first(penalty, 'AmountPercent')];
  const [amount, percent, nights] = ['Amount', 'Percent', 'NmbrOfNights'].map((name) => {
    const value = unlessFaulty(() =>
      readAmount(size, name, {
        ...reading,
        ignoresDecimalPlaces: name !== 'Amount' || reading.ignoresDecimalPlaces,
      }),
    );
    return value?.greaterThan(0) ? value : undefined;
  });
  const currency = size?.attributes.CurrencyCode?.toUpperCase().slice(0, 3) ?? reading.currency;
  const {
    AbsoluteDeadline,
    OffsetUnitMultiplier,
    OffsetTimeUnit = 'day',
    OffsetDropTime = 'BeforeArrival',
  } = deadline;
  const start = AbsoluteDeadline ?? penalty.attributes.Start;
  const offset = `${OffsetUnitMultiplier} ${OffsetTimeUnit}(s) ${OffsetDropTime.replace(/(?<=[a-z])(?=[A-Z])/, ' ')}`;
  const { NonRefundable, NoCancelInd, PolicyCode } = penalty.attributes;
  const words = [
    (isTrue(NonRefundable) || isTrue(NoCancelInd)) && 'Not refundable.',
    ...textsAt(penalty, 'PenaltyDescription/Text').slice(0, MOST_TEXTS),
  ].filter(Boolean);
  return {
    start,
    amount: currency === reading.currency ? amount : undefined,
    cost: amount ? `${amount} ${currency}` : percent ? `${percent}%` : nights && `${nights} night(s)`,
    when: start ?? (OffsetUnitMultiplier && offset.toLowerCase()),
    words: words.join(' ') || (PolicyCode && `Policy ${PolicyCode}.`),
  };
}

/** One penalty with an amount fits the fields. Several steps, a percentage or a relative deadline go into words. */
function readCancellation(penalties: XmlElement[], share: Share, reading: Reading) {
  const steps = penalties.slice(0, MOST_PENALTIES).map((penalty) => readPenalty(penalty, reading));
  const [only, second] = steps;
  const inWords = (lines: (string | undefined)[]) => plainText(lines.filter(Boolean).join(' ')) || undefined;
  if (
    only?.amount &&
    !second &&
    only.when === only.start &&
    (!only.start || dateOrTime.safeParse(only.start).success)
  )
    return { from: only.start, fee: share(only.amount), description: inWords([only.words]) };
  const description = inWords(
    steps.flatMap(({ cost, when, words }) => [
      cost ? `A fee of ${cost}${when ? ` from ${when}` : ''}.` : when && `Deadline: ${when}.`,
      words,
    ]),
  );
  return description && { description };
}

function readStatedTaxes(total: XmlElement | undefined, share: Share, reading: Reading) {
  const isOurs = ({ attributes }: XmlElement) =>
    (attributes.CurrencyCode?.toUpperCase() ?? reading.currency) === reading.currency;
  if (!total || ![total, ...all(total, 'Taxes'), ...taxesUnder(total)].every(isOurs)) return undefined;
  const figure = unlessFaulty(() => readFigure(total, reading)) ?? {};
  const listed = readTaxes(total, figure, reading).map(({ kind, amount, isInside }) => ({
    type: kind,
    amount,
    // The room is booked at its amount after tax where there is one.
    included: figure.gross ? isInside : undefined,
  }));
  const sum = unlessFaulty(() => readAmount(first(total, 'Taxes'), 'Amount', reading));
  const taxes = (listed.length > 0 ? listed : [{ name: 'in all', amount: sum }]).flatMap(
    ({ amount, ...tax }) => (amount?.greaterThan(0) ? { ...tax, amount: share(amount) } : []),
  );
  return taxes.length > 0 ? taxes : undefined;
}

const shareOf =
  (unit: number, units: number, { currency }: Reading): Share =>
  (amount) =>
    splitEvenly(toAmount(amount, currency), units, currency)[unit];

/** Asks for the newer rules only if the message states a term. */
const sinceVersion3 = <Terms extends object>(terms: Terms, { since }: Reading): Partial<Terms> =>
  Object.values(terms).some(Boolean) && since(3) ? terms : {};

/** The terms of each room of a stay. */
export function readStayTerms({ element, units }: Stay, reading: Reading) {
  const [plans, rates] = [all(element, 'RatePlans/RatePlan'), all(element, 'RoomRates/RoomRate')];
  const own = all(element, 'CancelPenalties/CancelPenalty');
  const penalties = own.length > 0 ? own : all(plans.slice(0, 1), 'CancelPenalties/CancelPenalty');
  const [promoCode] = valuesOf([element, ...plans, ...rates], 'PromotionCode');
  const guarantee = readGuarantee(element) ?? readGuarantee(plans[0]);
  const total = first(element, 'Total');
  return Array.from({ length: units }, (_, unit) => {
    const share = shareOf(unit, units, reading);
    const cancellation = readCancellation(penalties, share, reading);
    const taxes = readStatedTaxes(total, share, reading);
    return sinceVersion3({ promoCode, guarantee, cancellation, taxes }, reading);
  });
}

/** The one time at which all guests arrive, if the message gives that. Other times stay in the comment. */
function readArrivalTime(reservation: XmlElement): string | undefined {
  const [time, other] = distinct(valuesOf(all(reservation, 'ResGuests/ResGuest'), 'ArrivalTime'));
  return !other && /^([01]\d|2[0-3]):[0-5]\d(:[0-5]\d)?$/.test(time ?? '') ? time : undefined;
}

/** The terms of the whole booking. Its taxes count only if no room states its own. */
export function readBookingTerms(reservation: XmlElement, rooms: { taxes?: unknown }[], reading: Reading) {
  const overall = first(reservation, 'ResGlobalInfo');
  const whole = shareOf(0, 1, reading);
  const terms = {
    arrivalTime: readArrivalTime(reservation),
    guarantee: readGuarantee(overall),
    cancellation: readCancellation(all(overall, 'CancelPenalties/CancelPenalty'), whole, reading),
    taxes: rooms.some(({ taxes }) => taxes)
      ? undefined
      : readStatedTaxes(first(overall, 'Total'), whole, reading),
  };
  return sinceVersion3(terms, reading);
}
