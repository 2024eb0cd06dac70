import { Decimal } from 'decimal.js';
import { z } from 'zod';
import { adyenDigits } from '../../../clients/adyen/minor-units.ts';
import { maskCards } from '../../../platform/card-masking.ts';
import { calendarDate, line, partnerCode } from '../../../platform/fields.ts';
import { type Amount, amountIn, toAmount } from '../../../platform/money.ts';
import type { FieldError } from '../../../platform/refusal.ts';
import { payableDigits } from '../split.ts';

/** Open-invoice methods, which apaleo asks to have hidden. */
export const isOpenInvoice = (type = '') => /^(klarna|ratepay|afterpay|facilypay)/i.test(type);

/** Only for parties that are fully PCI compliant. */
const RAW_CARD_FIELDS = ['number', 'cvc', 'expiryMonth', 'expiryYear'];

/** Many serialisers write null for a field that is not set. */
const withoutNulls = <Schema extends z.ZodType>(schema: Schema) =>
  z.preprocess((value) => {
    const isRecord = typeof value === 'object' && value !== null && !Array.isArray(value);
    return isRecord ? Object.fromEntries(Object.entries(value).filter(([, field]) => field !== null)) : value;
  }, schema);

const MOST_NESTED = 8;

function containsPlainCard(field: string, value: unknown, depth = 0): boolean {
  if (RAW_CARD_FIELDS.includes(field) || depth > MOST_NESTED) return true;
  if (typeof value === 'object' && value !== null)
    return Object.entries(value).some(([name, inner]) => containsPlainCard(name, inner, depth + 1));
  const text = String(value);
  if (field.startsWith('encrypted')) return /^[\d\s./-]+$/.test(text);
  // Tokens and fingerprints can hold a run of digits that passes for a card number by chance.
  const isTyped = field === 'holderName' || /^[\d\s./-]+$/.test(text);
  return isTyped && maskCards(text) !== text;
}

const paymentMethod = z.looseObject({ type: z.string().max(100) }).superRefine((method, context) => {
  const fault = (field: string, message: string) =>
    context.addIssue({ code: 'custom', path: [field], message });
  if (isOpenInvoice(method.type)) fault('type', 'is an open-invoice method, which apaleo Pay does not take');
  for (const [field, value] of Object.entries(method)) {
    if (containsPlainCard(field, value))
      fault(maskCards(field), "is plain card data; send only Drop-in's encrypted fields");
  }
});

export const idempotencyHeader = z.looseObject({
  'idempotency-key': line(255).describe('Yours, and new for each attempt'),
});

const money = { amount: amountIn(), currency: z.string().toUpperCase() };

const localeFields = {
  countryCode: z
    .string()
    .regex(/^[A-Z]{2}$/, 'must be a country code such as DE')
    .optional(),
  shopperLocale: line(35).optional(),
};

/** Passed on to Adyen as they are. */
const shopperFields = {
  browserInfo: z.record(z.string(), z.unknown()).optional(),
  billingAddress: z.record(z.string(), z.unknown()).optional(),
  origin: line(80).optional(),
  shopperEmail: line(256).optional(),
  shopperIP: line(50).optional(),
  telephoneNumber: line(64).optional(),
  ...localeFields,
};

export const methodsRequest = withoutNulls(
  z.object({
    hotel: partnerCode,
    amount: money.amount.optional(),
    currency: money.currency.optional(),
    ...localeFields,
  }),
);

export const paymentFields = z.looseObject({
  hotel: partnerCode,
  ...money,
  arrival: calendarDate.describe("The booking's earliest arrival"),
  returnUrl: z
    .url({ normalize: true })
    .max(2000)
    .describe('Where the guest goes after 3-D Secure. Put no personal data in it'),
  paymentMethod: withoutNulls(paymentMethod).describe("Drop-in's state.data.paymentMethod"),
  booking: line(64).optional().describe('The confirmation of a booking that exists already'),
  shares: z
    .array(z.strictObject({ hotel: partnerCode, amount: money.amount }))
    .min(2)
    .max(20)
    .optional()
    .describe(
      'To pay for one booking in each of several hotels of one account. `hotel` receives all the money',
    ),
  // Earlier releases ignored this field, so no value of it is refused.
  reference: z
    .unknown()
    .optional()
    .meta({ type: 'string' })
    .describe('Your own, such as an order number. Up to 64 characters'),
  rooms: z
    .int()
    .min(1)
    .optional()
    .describe('1 lets it be captured in one piece. Default: it may be split over several rooms'),
  storeCard: z
    .boolean()
    .optional()
    .describe(
      'Whether the hotel keeps the method for later charges. Default: yes for a card, and for an amount of zero',
    ),
  threeDS: z.enum(['redirect', 'native']).default('redirect'),
  ...shopperFields,
});

export const paymentRequest = withoutNulls(paymentFields);

export type PaymentRequest = z.output<typeof paymentRequest>;

export const passedOn = (request: Partial<PaymentRequest>) =>
  Object.fromEntries(Object.entries(request).filter(([name]) => Object.hasOwn(shopperFields, name)));

export const detailsRequest = withoutNulls(
  z.object({
    details: z.record(z.string(), z.string().max(100_000)).describe("Drop-in's state.data.details"),
    paymentData: z.string().max(200_000).optional(),
  }),
);

export type DetailsRequest = z.output<typeof detailsRequest>;

export const refundRequest = z.object({ amount: money.amount });

/** Normalises an amount, and lists the reasons why it cannot be paid in the hotel's currency. */
export function payable(
  amount: Amount,
  currency: string,
  hotelCurrency: string,
): { amount: Amount; errors: FieldError[] } {
  const refused = (path: string, message: string) => ({ amount, errors: [{ path, message }] });
  if (currency !== hotelCurrency)
    return refused('currency', `must be the hotel's currency, ${hotelCurrency}`);
  if (adyenDigits(currency) === undefined) return refused('currency', 'is not one that Adyen lists');
  const digits = payableDigits(currency);
  if (new Decimal(amount).decimalPlaces() > digits)
    return refused('amount', `has more than the ${digits} decimals that can be paid in ${currency}`);
  return { amount: toAmount(amount, currency), errors: [] };
}
