import { z } from 'zod';
import type { Calls } from './calls.ts';
import { optional } from './schemas.ts';

const text = optional(z.string());
const named = z.object({ id: z.string(), name: text, description: text });
const money = z.object({ amount: z.number(), currency: z.string() });
const taxed = z.object({ grossAmount: z.number(), netAmount: z.number() });
const listOf = <Item extends z.ZodType>(item: Item) =>
  z
    .array(item)
    .nullish()
    .transform((items) => items ?? []);

/** apaleo's Swagger documents have the first name, and its guide for booking engines the second. */
const prepayment = { prePaymentAmount: optional(money), prePaymentGrossAmount: optional(money) };

/** These come on top of the total. */
const fees = listOf(z.object({ name: text, code: text, totalAmount: taxed }));

const serviceOffer = z.object({
  service: named,
  count: z.number(),
  totalAmount: taxed,
  ...prepayment,
  fees,
  dates: z.array(
    z.object({
      serviceDate: z.iso.date(),
      amount: taxed,
      isMandatory: optional(z.boolean()),
      availableCount: optional(z.number()),
    }),
  ),
});
export type ServiceOffer = z.output<typeof serviceOffer>;

const validationMessage = z.object({ code: z.string(), message: z.string() });

const bookableOffer = z.object({
  ratePlan: named,
  unitGroup: named,
  minGuaranteeType: z.string(),
  availableUnits: z.int32(),
  totalGrossAmount: money,
  ...prepayment,
  cancellationFee: z.object({ description: text, dueDateTime: z.string(), fee: money }),
  noShowFee: z.object({ description: text, fee: money }),
  timeSlices: z.array(
    z.object({
      availableUnits: z.int32(),
      baseAmount: taxed,
      totalGrossAmount: money,
      includedServices: listOf(z.object({ service: named, serviceDate: z.string(), amount: taxed })),
    }),
  ),
  /** The mandatory ones. */
  services: listOf(serviceOffer),
  fees,
  /** The Swagger document of 2021 has this one, and later ones have `cityTaxes`. */
  cityTax: optional(z.object({ grossAmount: z.number() })),
  cityTaxes: listOf(
    z.object({
      totalGrossAmount: money,
      dates: listOf(z.object({ serviceDate: z.iso.date(), amount: z.object({ grossAmount: z.number() }) })),
    }),
  ),
});
export type BookableOffer = z.output<typeof bookableOffer>;

/** Its prices are not read, since a plan without rates may have none. */
const unavailableOffer = z.object({ ratePlan: named, validationMessages: z.array(validationMessage).min(1) });

const offer = z.union([unavailableOffer, bookableOffer]);
export type Offer = z.output<typeof offer>;

export const isBookable = (given: Offer): given is BookableOffer => !('validationMessages' in given);

export const prepaymentOf = (given: BookableOffer | ServiceOffer): number =>
  (given.prePaymentGrossAmount ?? given.prePaymentAmount)?.amount ?? 0;

/** One room for one party. */
export interface OfferedStay {
  channelCode: string;
  arrival: string;
  departure: string;
  adults: number;
  childrenAges: number[];
}

export interface OfferSearch extends OfferedStay {
  propertyId: string;
  promoCode?: string | undefined;
  includeUnavailable?: boolean | undefined;
}

const queryOf = ({ channelCode, arrival, departure, adults, childrenAges }: OfferedStay) => ({
  channelCode,
  arrival,
  departure,
  adults,
  childrenAges: childrenAges.join() || undefined,
});

/** The Booking API's prices for a stay. They reserve nothing. */
export class Offers {
  readonly #calls: Calls;

  constructor(calls: Calls) {
    this.#calls = calls;
  }

  async ofProperty(search: OfferSearch): Promise<Offer[]> {
    const { propertyId, promoCode } = search;
    const includeUnavailable = search.includeUnavailable ? 'true' : undefined;
    const query = { propertyId, ...queryOf(search), promoCode, includeUnavailable };
    const path = '/booking/v1/offers';
    return (await this.#calls.list('offers', offer, { host: 'api', method: 'GET', path, query })).items;
  }

  /** Each service comes with its default dates only. */
  async ofServices(ratePlanId: string, stay: OfferedStay): Promise<ServiceOffer[]> {
    const [path, query] = ['/booking/v1/service-offers', { ratePlanId, ...queryOf(stay) }];
    return (await this.#calls.list('services', serviceOffer, { host: 'api', method: 'GET', path, query }))
      .items;
  }
}
