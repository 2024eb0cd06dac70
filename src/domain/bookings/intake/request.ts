import { z } from 'zod';
import { calendarDate, daysBetween, partnerCode, unlessMissing } from '../../../platform/fields.ts';
import { amountIn, isCurrency } from '../../../platform/money.ts';
import { PRICING_TYPES } from '../../channels/tables.ts';
import { cardRequest } from './card.ts';
import { MAX_NIGHTS, MAX_ROOMS } from './normalise.ts';
import { orJust, personRequest, text } from './people.ts';
import { termFields } from './terms.ts';

const rangeRule = (min: number, max: number) => `must be a whole number from ${min} to ${max}`;

function wholeNumber(min: number, max: number, message = rangeRule(min, max)) {
  const rule = unlessMissing(message);
  const fromText = (value: unknown) =>
    typeof value === 'string' && /^\d+$/.test(value) ? Number(value) : value;
  return z.preprocess(fromText, z.int(rule).min(min, rule).max(max, rule));
}

function anyCase<const Values extends readonly [string, ...string[]]>(
  values: Values,
  aliases: Record<string, Values[number]> = {},
) {
  const spellings = new Map([
    ...values.map((value) => [value.toLowerCase(), value] as const),
    ...Object.entries(aliases),
  ]);
  const spell = (value: unknown) =>
    (typeof value === 'string' && spellings.get(value.toLowerCase())) || value;
  return z.preprocess(spell, z.enum(values, unlessMissing(`must be one of ${values.join(', ')}`)));
}

/** A detail that is unusable becomes null, since it must not cost the guest the room. */
const orNull = <Schema extends z.ZodType>(schema: Schema) => schema.nullable().catch(null);

/** Some senders' tools write a list of one without the brackets. */
const listOf = <Item extends z.ZodType>(item: Item) =>
  z.preprocess((value) => (Array.isArray(value) ? value : [value]), z.array(item).max(100));

const age = z.preprocess(
  (value) => (typeof value === 'string' && /^\d+(\.\d+)?$/.test(value) ? Number(value) : value),
  z.number().min(0).max(120),
);

const asList = (ages: unknown) =>
  typeof ages === 'string' || typeof ages === 'number' ? String(ages).split(/[\s,;]+/) : ages;

type AmountSchema = ReturnType<typeof amountIn>;

const stayShape = z.object({ arrival: calendarDate, departure: calendarDate });

/** Runs even when other fields of the room are bad, so that one answer names every fault. */
function checkRoom(room: Record<string, unknown>, fault: (field: string, message: string) => void): void {
  const nights: unknown[] | undefined = Array.isArray(room.nights) ? room.nights : undefined;
  if (room.nights === undefined && room.total === undefined) fault('nights', 'or a total is required');
  const namesPlan = (night: unknown) => typeof night === 'object' && night !== null && 'ratePlan' in night;
  if (room.ratePlan === undefined && !nights?.every(namesPlan))
    fault('ratePlan', 'is required, unless every night names its own');

  if (
    (room.adults === 0 || room.adults === '0') &&
    !(Array.isArray(room.childrenAges) && room.childrenAges.length > 0)
  )
    fault('adults', rangeRule(1, 100));

  const stay = stayShape.safeParse(room).data;
  if (!stay) return;
  const length = daysBetween(stay.arrival, stay.departure);
  if (length < 1) fault('departure', 'must be after arrival');
  else if (length > MAX_NIGHTS)
    fault('departure', `makes a stay of ${length} nights; the limit is ${MAX_NIGHTS}`);
  else if (nights && nights.length !== length)
    fault('nights', `must have one entry for each of the stay's ${length} nights, not ${nights.length}`);
}

const isObject = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

const nightRequest = (amount: AmountSchema) => z.looseObject({ amount, ratePlan: partnerCode.optional() });

const extraRequest = (amount: AmountSchema) =>
  z.looseObject({
    code: partnerCode,
    count: wholeNumber(1, 1000).optional().describe('On each date'),
    amount: amount
      .optional()
      .describe("For each date, whatever the count. Default: the service's price in apaleo"),
    dates: z.array(calendarDate).optional().describe("Default: the service's own pattern in apaleo"),
  });

function roomRequest(amount: AmountSchema) {
  return z
    .looseObject({
      id: partnerCode.optional().describe('Keeps the room apart from the others across revisions'),
      roomType: partnerCode,
      ratePlan: partnerCode.optional(),
      arrival: calendarDate,
      departure: calendarDate,
      adults: wholeNumber(0, 100, rangeRule(1, 100)).describe('0 only for a room with children'),
      childrenAges: z.preprocess(asList, z.array(orNull(age)).max(50)).default([]),
      nights: z.array(nightRequest(amount)).optional().describe('One for each night, in order'),
      total: amount.optional().describe('In place of nights; split evenly'),
      pricingType: anyCase(PRICING_TYPES).optional(),
      primaryGuest: personRequest.optional().describe('Default: the booker'),
      additionalGuests: listOf(personRequest).optional(),
      extras: listOf(orNull(orJust('code', extraRequest(amount)))).optional(),
      commission: orNull(amount).optional(),
      prepayment: orNull(amount).optional().describe("How much of the booking's `payment` is for this room"),
      promoCode: text.describe('The code that its offer was found with'),
      ...termFields,
      comment: text,
      travelPurpose: text.describe('Business or Leisure'),
    })
    .superRefine(
      (room, context) =>
        checkRoom(room, (field, message) => context.addIssue({ code: 'custom', path: [field], message })),
      {
        when: ({ value }) => isObject(value),
      },
    );
}

export const envelopeRequest = z.object({
  hotel: partnerCode,
  id: partnerCode.describe('Your own number for the booking'),
  revision: wholeNumber(0, Number.MAX_SAFE_INTEGER).optional().describe('Higher is newer'),
  modifiedAt: z.iso
    .datetime({ offset: true, error: 'must be a time with a zone, such as 2027-03-01T09:30:00Z' })
    .refine((moment) => moment >= '1970', 'must not be before 1970')
    .optional()
    .describe('Orders messages that have no revision'),
  status: anyCase(['confirmed', 'cancelled'], { canceled: 'cancelled' }).default('confirmed'),
});

/** The rest of a cancellation's body is not read. */
export const cancellationRequest = envelopeRequest.extend({
  source: text.describe('Needed only if two of your bookings share the number'),
  cancellation: termFields.cancellation,
});

function buildRequest(currency: string | undefined) {
  const amount = amountIn(currency, { allowsMoreDecimals: true });
  const isKnown = (code: string) => code === currency || isCurrency(code);
  return z.looseObject({
    ...envelopeRequest.shape,
    source: text.describe('Where the guest booked, such as Booking.com'),
    currency: z
      .string()
      .toUpperCase()
      .refine(isKnown, `must be a currency code such as ${currency ?? 'EUR'}`)
      .describe("With another than the hotel's, the booking is held until the hotel enters the amount"),
    pricingType: anyCase(PRICING_TYPES)
      .optional()
      .describe("What the amounts include. Default: the channel's setting"),
    booker: personRequest.optional(),
    comment: text.describe('For the front desk'),
    bookerComment: text,
    ...termFields,
    promoCode: text.describe('For each room that names none'),
    collectedBy: anyCase(['hotel', 'channel'], {
      property: 'hotel',
      ota: 'channel',
      agency: 'channel',
    }).default('hotel'),
    prepaid: amount.optional(),
    payment: z
      .unknown()
      .optional()
      .meta({ type: 'string' })
      .describe('The id of a payment made through this gateway'),
    card: cardRequest.optional().describe('A virtual or other card, by token'),
    ifAvailable: z
      .preprocess(
        (value) => (value === 'true' || value === 'false' ? value === 'true' : value),
        z.boolean('must be true or false'),
      )
      .optional()
      .describe('For a booking site: answer 409 `not_available` if availability or a restriction forbids it'),
    roomHold: text.describe('The id of the room hold that this booking takes over'),
    rooms: z.array(roomRequest(amount)).min(1).max(MAX_ROOMS),
  });
}

export type BookingRequest = z.output<ReturnType<typeof buildRequest>>;

const requests = new Map<string | undefined, ReturnType<typeof buildRequest>>();

/** The body of a confirmed booking whose amounts are in `currency`. */
export function bookingRequest(currency?: string) {
  const schema = requests.get(currency) ?? z.compile(buildRequest(currency));
  requests.set(currency, schema);
  return schema;
}

const anyAmount = amountIn(undefined);

/** The fields that each part of a booking has, whatever the currency. */
export const KNOWN_FIELDS = {
  booking: bookingRequest(),
  room: roomRequest(anyAmount),
  night: nightRequest(anyAmount),
  extra: extraRequest(anyAmount),
};
