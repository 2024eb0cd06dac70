import { z } from 'zod';

// Only the fields that we use are named. apaleo adds fields and enum values within a version.

const reference = z.object({ id: z.string() });
export const optional = <Schema extends z.ZodType>(schema: Schema) =>
  schema.nullish().transform((value) => value ?? undefined);

export const account = z.object({ code: z.string().min(1), name: optional(z.string()) });

export const property = z.object({
  id: z.string(),
  name: z.string(),
  timeZone: z.string(),
  currencyCode: z.string(),
  /** Test or Live. */
  status: optional(z.string()),
});
export type Property = z.output<typeof property>;

const named = reference.extend({ code: optional(z.string()), name: optional(z.string()).catch(undefined) });

export const unitGroup = reference.extend({ maxPersons: optional(z.int32()).catch(undefined) });

export const ratePlan = z.object({
  id: z.string(),
  code: z.string(),
  name: optional(z.string()),
  unitGroup: named,
  /** Null if they cannot be read, which is not the same as none. */
  includedServices: optional(z.array(z.object({ service: named })))
    .nullable()
    .catch(null),
  channelCodes: optional(z.array(z.string())),
  minGuaranteeType: optional(z.string()),
  promoCodes: optional(z.array(z.string())),
});

const rooms = z.int32();

/** One night of the Availability API. */
export const availability = z.object({
  from: z.string(),
  property: optional(
    z.object({
      houseCount: optional(rooms),
      soldCount: optional(rooms),
      allowedOverbookingCount: optional(rooms),
    }),
  ),
  unitGroups: optional(
    z.array(
      z.object({
        unitGroup: reference,
        availableCount: rooms,
        sellableCount: rooms,
        houseCount: optional(rooms),
        soldCount: optional(rooms),
        allowedOverbookingCount: optional(rooms),
        block: optional(z.object({ definite: optional(rooms), remaining: optional(rooms) })),
      }),
    ),
  ),
});
export type Availability = z.output<typeof availability>;

export const service = reference.extend({
  defaultGrossPrice: z.object({ amount: z.number() }),
  /** Room or Person. */
  pricingUnit: optional(z.string()),
  /** It is dated on the morning after each night, as a breakfast is. */
  postNextDay: z.boolean(),
  /** The mode is Daily, Arrival or Departure. */
  availability: z.object({ mode: z.string(), daysOfWeek: optional(z.array(z.string())) }),
  channelCodes: optional(z.array(z.string())),
});
export type Service = z.output<typeof service>;

export interface AriSubscriptionBody {
  propertyId: string;
  channelCode: string;
  endpointUrl: string;
  ratePlanIds: string[];
  numberOfDays: number;
  enabled: boolean;
}

export const ariSubscription = reference.extend({
  propertyId: z.string(),
  channelCode: z.string(),
  endpointUrl: z.string(),
  ratePlanIds: optional(z.array(z.string())),
  numberOfDays: optional(z.number()),
  enabled: optional(z.boolean()),
});
export type AriSubscription = z.output<typeof ariSubscription>;

export const created = reference;

export interface Money {
  amount: number;
  currency: string;
}

export interface Person {
  lastName: string;
  firstName?: string | undefined;
  title?: string | undefined;
  email?: string | undefined;
  phone?: string | undefined;
  birthDate?: string | undefined;
  nationalityCountryCode?: string | undefined;
  preferredLanguage?: string | undefined;
  company?: { name?: string | undefined; taxId?: string | undefined } | undefined;
  address?:
    | Partial<
        Record<'addressLine1' | 'addressLine2' | 'postalCode' | 'city' | 'countryCode', string | undefined>
      >
    | undefined;
}

export interface ServiceBody {
  serviceId: string;
  count?: number | undefined;
  amount?: Money | undefined;
  dates?: { serviceDate: string; count?: number | undefined; amount?: Money | undefined }[] | undefined;
}

export interface ReservationBody {
  /** With an id, apaleo updates that reservation. Without one, it adds a reservation. */
  id?: string;
  externalId: string;
  arrival: string;
  departure: string;
  adults: number;
  childrenAges: number[];
  pricingType: string;
  timeSlices: { ratePlanId: string; totalAmount: Money }[];
  primaryGuest?: Person | undefined;
  additionalGuests?: Person[] | undefined;
  guestComment?: string | undefined;
  travelPurpose?: string | undefined;
  commission?: { commissionAmount: Money } | undefined;
  services?: ServiceBody[] | undefined;
  /** Whether Distribution needs or takes these two is not documented. */
  promoCode?: string | undefined;
  guaranteeType?: string | undefined;
  /** The amount to capture, not one that has been paid. */
  prePaymentAmount?: Money;
}

export interface BookingBody {
  channelCode: string;
  source?: string | undefined;
  booker?: Person | undefined;
  comment?: string | undefined;
  bookerComment?: string | undefined;
  reservations: ReservationBody[];
  /** An Adyen authorisation, which apaleo then captures. */
  transactionReference?: string;
}

/** apaleo may answer a successful call without this body. */
export const bookingReceipt = z.object({
  id: z.string().min(1),
  reservations: z.array(z.object({ id: z.string().min(1), externalId: optional(z.string()) })),
});
export type BookingReceipt = z.output<typeof bookingReceipt>;

const money = z.object({ amount: z.number(), currency: z.string() });

const taxed = z.object({ grossAmount: z.number(), netAmount: optional(z.number()), currency: z.string() });

const timeSlice = z.object({
  ratePlan: reference,
  totalGrossAmount: money,
  baseAmount: optional(taxed),
  includedServices: optional(z.array(z.object({ amount: optional(taxed) }))),
});

const serviceDate = z.object({
  serviceDate: z.string(),
  count: optional(z.number()),
  /** Booked by the rate plan itself. */
  isMandatory: optional(z.boolean()),
  amount: optional(taxed),
});

const text = optional(z.string());

const person = z.object({
  lastName: text,
  firstName: text,
  title: text,
  email: text,
  phone: text,
  birthDate: text.transform((date) => date?.slice(0, 10)),
  nationalityCountryCode: text,
  preferredLanguage: text,
  company: optional(z.object({ name: text, taxId: text })),
  address: optional(
    z.object({ addressLine1: text, addressLine2: text, postalCode: text, city: text, countryCode: text }),
  ),
});

export const booking = reference.extend({ booker: optional(person), comment: text, bookerComment: text });
export type Booking = z.output<typeof booking>;

export const reservation = reference.extend({
  bookingId: z.string(),
  externalCode: optional(z.string()),
  channelCode: optional(z.string()),
  status: z.string(),
  property: reference,
  /** Date-times, with an offset or in UTC. */
  arrival: z.string(),
  departure: z.string(),
  adults: z.number(),
  childrenAges: optional(z.array(z.number())),
  timeSlices: optional(z.array(timeSlice)),
  hasCityTax: optional(z.boolean()),
  totalGrossAmount: optional(money).catch(undefined),
  /** Negative while the guest owes money. */
  balance: optional(money).catch(undefined),
  services: optional(z.array(z.object({ service: reference, dates: optional(z.array(serviceDate)) }))),
  source: optional(z.string()),
  guestComment: optional(z.string()),
  primaryGuest: optional(person),
  additionalGuests: optional(z.array(person)),
  travelPurpose: text,
  promoCode: text,
  /** It is Ota where a channel named none. */
  guaranteeType: text.transform((type) => (type === 'Ota' ? undefined : type)),
  commission: optional(z.object({ commissionAmount: money })).catch(undefined),
  /** The reasons why apaleo would not have offered the stay. The Distribution API books it anyway. */
  validationMessages: optional(z.array(z.object({ category: text, code: text, message: text }))),
});
export type Reservation = z.output<typeof reservation>;
