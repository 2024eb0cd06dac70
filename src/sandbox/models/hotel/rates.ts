import { z } from 'zod';
import type { Store, Table } from '../../base/store.ts';
import type { Offer } from './catalog.ts';
import { listPrice } from './prices.ts';

/** A `null` value removes that restriction. */
export const restrictionsSchema = z
  .strictObject({
    closed: z.boolean(),
    closedOnArrival: z.boolean(),
    closedOnDeparture: z.boolean(),
    minLengthOfStay: z.int().positive().nullable(),
    maxLengthOfStay: z.int().positive().nullable(),
    minAdvanceBookingPeriod: z.iso.duration().nullable(),
    maxAdvanceBookingPeriod: z.iso.duration().nullable(),
  })
  .partial();

export type Restrictions = z.infer<typeof restrictionsSchema>;

export const OPEN: Restrictions = { closed: false, closedOnArrival: false, closedOnDeparture: false };

interface Rate {
  /** `null` once the hotel has deleted the night's rate. */
  price?: number | null;
  restrictions?: Restrictions;
}

const rateKey = ({ account, ratePlan }: Offer, date: string) => `${account.code}/${ratePlan.id}/${date}`;

/** The price and restrictions of each night. Only the hotel's changes are stored. */
export class Rates {
  readonly #rates: Table<Rate>;

  constructor(store: Store) {
    this.#rates = store.table('rates');
  }

  price(offer: Offer, date: string): number | null {
    const { price = listPrice(offer, date) } = this.#rates.get(rateKey(offer, date)) ?? {};
    return price;
  }

  restrictions(offer: Offer, date: string): Restrictions {
    const set = Object.entries(this.#rates.get(rateKey(offer, date))?.restrictions ?? {});
    const inForce = Object.fromEntries(set.filter(([, value]) => value !== null));
    return { ...OPEN, ...inForce };
  }

  change(offer: Offer, date: string, { price, restrictions }: Rate): void {
    if (price === undefined && restrictions === undefined) return;
    const before = this.#rates.get(rateKey(offer, date));
    this.#rates.put(rateKey(offer, date), {
      price: price === undefined ? before?.price : price,
      restrictions: { ...before?.restrictions, ...restrictions },
    });
  }
}
