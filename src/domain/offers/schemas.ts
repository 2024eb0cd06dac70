import { z } from 'zod';
import { calendarDate, daysBetween, line, partnerCode, unlessMissing } from '../../platform/fields.ts';
import { PRICING_TYPES } from '../channels/tables.ts';

const MAX_NIGHTS = 90;
const MAX_ADULTS = 20;
const MAX_CHILDREN = 10;
const OLDEST_CHILD = 17;

function wholeNumber(min: number, max: number) {
  const rule = unlessMissing(`must be a whole number from ${min} to ${max}`);
  const fromText = (value: unknown) =>
    typeof value === 'string' && /^\d+$/.test(value) ? Number(value) : value;
  return z.preprocess(fromText, z.int(rule).min(min, rule).max(max, rule));
}

/** A search form sends the fields that the guest has left empty, too. */
const optional = <Schema extends z.ZodType>(schema: Schema) =>
  z.preprocess((value) => (value === '' ? undefined : value), schema.optional()).optional();

const flag = optional(z.stringbool({ truthy: ['true'], falsy: ['false'], error: 'must be true or false' }));

const splitAges = (value: unknown) =>
  [value]
    .flat()
    .flatMap((part) => (part === '' ? [] : String(part).split(',')))
    .map((age) => age.trim());

export const offersQuery = z
  .object({
    hotel: partnerCode,
    arrival: calendarDate,
    departure: calendarDate.describe(`At most ${MAX_NIGHTS} nights after arrival`),
    adults: wholeNumber(1, MAX_ADULTS).describe('In one room'),
    childrenAges: z
      .preprocess(
        splitAges,
        z.array(wholeNumber(0, OLDEST_CHILD)).max(MAX_CHILDREN, `must have at most ${MAX_CHILDREN} ages`),
      )
      .optional()
      .describe('Separated by commas, or repeated'),
    promoCode: optional(line(64)),
    roomType: optional(partnerCode).describe('Only this room type'),
    ratePlan: optional(partnerCode).describe('Only this rate plan'),
    includeExtras: flag.describe('Needs roomType and ratePlan'),
    includeUnavailable: flag.describe('Also say why the other rate plans cannot be booked'),
  })
  .superRefine((query, context) => {
    if (context.issues.length > 0) return;
    const fault = (field: string, message: string) =>
      context.addIssue({ code: 'custom', path: [field], message });
    const nights = daysBetween(query.arrival, query.departure);
    if (nights < 1) fault('departure', 'must be after arrival');
    if (nights > MAX_NIGHTS)
      fault('departure', `makes a stay of ${nights} nights; the limit is ${MAX_NIGHTS}`);
    for (const field of query.includeExtras ? (['roomType', 'ratePlan'] as const) : [])
      if (!query[field]) fault(field, 'is required with includeExtras: apaleo prices extras for one plan');
  });

export type OffersQuery = z.output<typeof offersQuery>;

const amount = z.string();
const namedAmounts = z.array(z.object({ name: z.string(), amount }));

const extraSchema = z.object({
  code: z.string(),
  name: z.string(),
  description: z.string(),
  total: amount.describe('What it adds to grandTotal'),
  prepayment: amount.describe('What it adds to the prepayment'),
  bookAs: z
    .object({ code: z.string(), count: z.number(), amount: amount.optional(), dates: z.array(z.string()) })
    .describe("An entry for a room's extras. It has no amount if the price differs by date"),
});

export type OfferedExtra = z.output<typeof extraSchema>;

const offerSchema = z
  .object({
    roomType: z.string(),
    ratePlan: z.string(),
    roomTypeName: z.string(),
    ratePlanName: z.string(),
    available: z.number().describe('Rooms of the type that are free on every night'),
    currency: z.string(),
    total: amount.describe('With VAT and mandatory services, without city tax and fees'),
    pricingType: z.enum(PRICING_TYPES).describe("What the nights' amounts include: the channel's setting"),
    nights: z.array(z.object({ amount })).describe("For a booking's room, as they are"),
    mandatoryServices: namedAmounts.describe('They are part of total and nights. Do not book them as extras'),
    cityTax: amount,
    fees: namedAmounts.describe('apaleo adds them on top of total'),
    grandTotal: amount.describe('What the folio comes to: total, city tax and fees'),
    prepayment: amount.describe('To be paid on booking'),
    payAtHotel: amount.describe('grandTotal less the prepayment'),
    guarantee: z.string().describe('The least that apaleo asks: PM6Hold, CreditCard, Prepayment or Company'),
    cancellation: z.object({
      from: z.string().describe('Cancelling is free until this time'),
      fee: amount,
      description: z.string(),
    }),
    noShow: z.object({ fee: amount, description: z.string() }),
    extras: z.array(extraSchema).optional().describe('With includeExtras'),
  })
  .meta({ id: 'Offer' });

export type OfferItem = z.output<typeof offerSchema>;

const unavailableSchema = z.object({
  roomType: z.string(),
  ratePlan: z.string(),
  reasons: z.array(
    z.object({
      code: z.string().describe("One of apaleo's, such as UnitGroupFullyBooked, or NotOffered"),
      message: z.string(),
    }),
  ),
});

export type Unavailable = z.output<typeof unavailableSchema>;

export const offerListSchema = z.object({
  items: z.array(offerSchema),
  next: z.null(),
  unavailable: z.array(unavailableSchema).optional().describe('With includeUnavailable'),
});

export type OfferList = z.output<typeof offerListSchema>;
