import { z } from 'zod';
import { PRICING_TYPES } from './prices.ts';

const CHANNEL_CODES = ['ChannelManager', 'BookingCom', 'Expedia', 'Hrs', 'Ibe', 'AltoVita', 'DesVu'] as const;

export const SOURCES = ['Agoda', 'Airbnb', 'Booking.com', 'Expedia', 'Homelike', 'Hotelbeds', 'HRS', 'Other'];

/** From the weakest to the strongest. */
export const GUARANTEE_TYPES = ['PM6Hold', 'CreditCard', 'Prepayment', 'Company'] as const;

export const TEST_CARDS = ['4111111111111111', '5555555555554444', '5555444433331111', '370000000000002'];

// Unicode names these regions, but ISO 3166 does not assign them to a country.
const NOT_COUNTRIES = /^(AC|CP|CQ|DG|EA|EU|EZ|IC|QO|TA|UN|XA|XB|ZZ)$/;
const regionNames = new Intl.DisplayNames('en', { type: 'region', fallback: 'none' });

function isCountry(code: string): boolean {
  if (!/^[A-Z]{2}$/.test(code) || NOT_COUNTRIES.test(code)) return false;
  // `Intl.Locale` replaces aliases and retired codes, such as UK, so those fail this comparison.
  return new Intl.Locale(`und-${code}`).region === code && regionNames.of(code) !== undefined;
}

export const channelCodeSchema = z.preprocess(
  (given) => CHANNEL_CODES.find((code) => code.toLowerCase() === String(given).toLowerCase()) ?? given,
  z.enum(CHANNEL_CODES),
);

const text = z.string();
const date = z.iso.date();
const country = text.refine(isCountry, 'Not an ISO 3166-1 alpha-2 country code.');
// apaleo has been seen to accept an amount that is sent as a string, such as "15.00".
const amount = z.preprocess(
  (given) => (typeof given === 'string' && /^\d+(\.\d+)?$/.test(given) ? Number(given) : given),
  z.number().nonnegative(),
);
const money = z.object({ amount, currency: text.regex(/^[A-Z]{3}$/) });

// The last name is optional here, because a modification may leave it out. It is checked after the merge with
// the stored booking.
export const person = z
  .object({
    title: z.enum(['Mr', 'Ms', 'Mrs', 'Dr', 'Prof', 'Other']),
    firstName: text,
    middleInitial: text,
    lastName: text,
    email: text,
    phone: text,
    birthDate: date,
    nationalityCountryCode: country,
    preferredLanguage: text,
    company: z.object({ name: text, taxId: text }).partial(),
    address: z
      .object({ addressLine1: text, addressLine2: text, postalCode: text, city: text, countryCode: country })
      .partial(),
  })
  .partial();

const serviceUse = z.object({ count: z.int().positive(), amount: money }).partial();
export const service = serviceUse.extend({
  serviceId: text,
  dates: z.array(serviceUse.extend({ serviceDate: date })).optional(),
});

const card = z
  .object({ expiryMonth: text, expiryYear: text, payerEmail: text, isVirtual: z.boolean() })
  .partial();

const reservation = z.object({
  id: text.optional(),
  externalId: text.optional(),
  arrival: date,
  departure: date,
  adults: z.int().positive(),
  childrenAges: z.array(z.int().nonnegative()).optional(),
  timeSlices: z.array(z.object({ ratePlanId: text, totalAmount: money })),
  pricingType: z.enum(PRICING_TYPES).optional(),
  primaryGuest: person.optional(),
  additionalGuests: z.array(person).optional(),
  guestComment: text.optional(),
  comment: text.optional(),
  travelPurpose: z.enum(['Business', 'Leisure']).optional(),
  guaranteeType: z.enum(GUARANTEE_TYPES).optional(),
  commission: z.object({ commissionAmount: money, beforeCommissionAmount: money.optional() }).optional(),
  prePaymentAmount: money.optional(),
  services: z.array(service).optional(),
  companyId: text.optional(),
  corporateCode: text.optional(),
  promoCode: text.optional(),
});

export const bookingSchema = z.object({
  channelCode: channelCodeSchema,
  source: text.optional(),
  booker: person.optional(),
  comment: text.optional(),
  bookerComment: text.optional(),
  reservations: z.array(reservation).default([]),
  creditCard: card
    .extend({
      cardNumber: text
        .refine((number) => TEST_CARDS.includes(number), 'Only test cards may be sent to this host.')
        .transform((number) => number.slice(-4))
        .optional(),
      cardHolder: text.optional(),
      cardType: text.optional(),
      activationTime: text.optional(),
    })
    .optional(),
  paymentAccount: card
    .extend({ accountNumber: text, accountHolder: text, paymentMethod: text, payerReference: text })
    .partial()
    .optional(),
  transactionReference: text.optional(),
});

/** The secure host wants a whole card. In the sandbox, test cards stand for real ones. */
export const secureBookingSchema = bookingSchema.extend({
  creditCard: bookingSchema.shape.creditCard
    .unwrap()
    .extend({
      cardNumber: text
        .refine((number) => TEST_CARDS.includes(number), "'Card Number' is not in the correct format.")
        .transform((number) => number.slice(-4)),
      cvc: text
        .regex(/^\d{3,4}$/, "'Cvc' is not in the correct format.")
        .transform(() => 'given')
        .optional(),
      activationTime: z.iso.datetime({ offset: true }).optional(),
    })
    .optional(),
});

export type Person = z.infer<typeof person>;
export type ReservationRequest = z.infer<typeof reservation>;
/**
 * `channelCode` is any string here, because front desk bookings have the code Direct, which the Distribution
 * API does not accept.
 */
export type BookingRequest = Omit<z.infer<typeof bookingSchema>, 'channelCode'> & { channelCode: string };
