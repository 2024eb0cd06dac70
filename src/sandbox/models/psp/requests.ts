import { z } from 'zod';
import { SANDBOX_ADYEN } from '../../base/credentials.ts';

/** An error response from Adyen. A declined payment is not an error: Adyen answers it with status 200. */
export class PspError extends Error {
  readonly status: number;
  readonly errorCode: string;
  /** True if nothing was processed, so the client can retry with the same idempotency key. */
  readonly transient: boolean;

  constructor(status: number, errorCode: string, message: string, { transient = false } = {}) {
    super(message);
    this.status = status;
    this.errorCode = errorCode;
    this.transient = transient;
  }

  get body(): object {
    const { status, errorCode, message } = this;
    return { status, errorCode, message, errorType: this.#type };
  }

  get #type(): string {
    if (this.status === 401 || this.status === 403) return 'security';
    if (this.errorCode === '905') return 'configuration';
    return this.status >= 500 ? 'internal' : 'validation';
  }
}

const text = z.string();
const amount = z.object({ value: z.int().nonnegative(), currency: text.regex(/^[A-Z]{3}$/) });
const dateTime = z.iso.datetime({ offset: true });
const rawCardField = z.never('Card data must be encrypted.').optional();

const merchantAccount = text.refine((given) => given === SANDBOX_ADYEN.merchantAccount);

export const methodsSchema = z.object({
  merchantAccount,
  amount: amount.optional(),
  countryCode: text.length(2).optional(),
  allowedPaymentMethods: z.array(text).optional(),
  blockedPaymentMethods: z.array(text).optional(),
});

const paymentMethod = z.object({
  type: text,
  holderName: text.optional(),
  encryptedCardNumber: text.optional(),
  encryptedExpiryMonth: text.optional(),
  encryptedExpiryYear: text.optional(),
  encryptedSecurityCode: text.optional(),
  number: rawCardField,
  expiryMonth: rawCardField,
  expiryYear: rawCardField,
  cvc: rawCardField,
});

// Adyen would accept a payment without these keys, but apaleo would never find it. The sandbox refuses it, so
// that the mistake shows early.
const additionalData = z
  .object({
    'metadata.flowType': z.literal('CaptureOnly'),
    'metadata.accountId': text,
    'metadata.propertyId': text,
    subMerchantID: text.refine((given) => given === SANDBOX_ADYEN.subMerchantId, 'Unknown sub-merchant.'),
    authorisationType: z.enum(['PreAuth', 'FinalAuth']).optional(),
  })
  .catchall(text);

const browserInfo = z.object({
  acceptHeader: text,
  colorDepth: z.int(),
  javaEnabled: z.boolean(),
  language: text,
  screenHeight: z.int(),
  screenWidth: z.int(),
  timeZoneOffset: z.int(),
  userAgent: text,
});

const billingAddress = z.object({
  city: text,
  country: text,
  houseNumberOrName: text,
  postalCode: text.max(10),
  street: text,
  stateOrProvince: text.max(3).optional(),
});

export const paymentSchema = z
  .object({
    merchantAccount,
    amount,
    reference: text.min(1).max(80),
    returnUrl: z.url().max(1024),
    paymentMethod,
    additionalData,
    deliveryDate: dateTime.optional(),
    deliverAt: dateTime.optional(),
    shopperReference: z.guid('Must be a UUID.').optional(),
    shopperInteraction: z.literal('Ecommerce').optional(),
    recurringProcessingModel: z.literal('UnscheduledCardOnFile').optional(),
    storePaymentMethod: z.boolean().optional(),
    browserInfo: browserInfo.optional(),
    billingAddress: billingAddress.optional(),
    origin: text
      .max(80)
      .refine((given) => URL.canParse(given) && new URL(given).origin === given, 'Must have no path.')
      .optional(),
    authenticationData: z
      .object({ threeDSRequestData: z.object({ nativeThreeDS: text.optional() }).optional() })
      .optional(),
  })
  .refine((payment) => payment.deliveryDate ?? payment.deliverAt, {
    path: ['deliveryDate'],
    error: 'Give deliveryDate or deliverAt.',
  })
  .refine(
    (payment) =>
      !payment.storePaymentMethod ||
      (payment.shopperReference && payment.shopperInteraction && payment.recurringProcessingModel),
    {
      path: ['storePaymentMethod'],
      error: 'Needs shopperReference, shopperInteraction and recurringProcessingModel.',
    },
  );

export const detailsSchema = z.object({
  details: z.object({ redirectResult: text.optional(), threeDSResult: text.optional() }),
});

export type MethodsRequest = z.infer<typeof methodsSchema>;
export type PaymentRequest = z.infer<typeof paymentSchema>;
export type DetailsRequest = z.infer<typeof detailsSchema>;

export function invalidField(field: string, problem: string): PspError {
  return new PspError(422, field === 'returnUrl' ? '14_030' : '702', `Field '${field}': ${problem}`);
}

export function parseRequest<T>(schema: z.ZodType<T>, json: string): T {
  let body: unknown;
  try {
    body = JSON.parse(json);
  } catch {
    throw new PspError(400, '702', 'The body is not JSON.');
  }
  const result = schema.safeParse(body);
  if (result.success) return result.data;
  const [issue] = result.error.issues;
  const field = issue?.path.join('.') ?? '';
  if (field === 'merchantAccount') throw new PspError(403, '901', 'Invalid Merchant Account');
  throw invalidField(field, issue?.message ?? 'Invalid.');
}
