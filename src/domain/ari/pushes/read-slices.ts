import { z } from 'zod';
import { dateIn } from '../../../platform/fields.ts';
import { digitsOf } from '../../../platform/money.ts';
import { messageOf } from '../../../platform/refusal.ts';
import { MOST_OVERBOOKED, type Price, type Restrictions } from '../tables.ts';

const id = z.string().regex(/^[^\p{Cc}\p{Surrogate}]{1,200}$/u);
const count = z.int32().nullish();
const flag = z.boolean().nullish();
const amount = z.number().min(0).max(1e12).nullish();
// Bounded so that Postgres can add any of them to a date.
const period = z
  .string()
  .regex(
    /^P(?!$)(\d{1,3}Y)?(\d{1,4}M)?(\d{1,4}W)?(\d{1,5}D)?(T(?!$)(\d{1,6}H)?(\d{1,6}M)?(\d{1,8}(\.\d{1,7})?S)?)?$/,
    'is no ISO 8601 period',
  )
  .nullish();

const restrictionsSchema = z.object({
  closed: flag,
  closedOnArrival: flag,
  closedOnDeparture: flag,
  minLengthOfStay: count,
  maxLengthOfStay: count,
  minAdvanceBookingPeriod: period,
  maxAdvanceBookingPeriod: period,
});

/** An unknown restriction name is ignored, so it lifts no restriction. */
const changes = z.array(z.string().toLowerCase()).nullish().catch([]);

const sliceSchema = z.object({
  ratePlanId: id,
  unitGroupId: id,
  from: z.string(),
  available: count,
  prices: z.unknown().optional(),
  restrictions: restrictionsSchema.extend({ changes }).nullish(),
});

const RESTRICTION_NAMES = restrictionsSchema.keyof().options;

const pricesSchema = z.array(
  z.object({
    adults: z.int32().min(1),
    price: z.object({
      grossAmount: amount,
      beforeTax: amount,
      afterTax: amount,
      taxes: z.object({ vat: amount, tax: amount, cityTax: amount }).nullish(),
      currency: z.string().nullish(),
    }),
  }),
);

/** What one slice says about one night. What it leaves out stays as stored. */
export interface NightUpdate {
  ratePlanId: string;
  unitGroupId: string;
  date: string;
  available?: number | undefined;
  prices?: Price[] | undefined;
  restrictions?: Restrictions | undefined;
  /** In a delta, the restrictions that changed. apaleo has sent others as false although they were set. */
  changes?: (keyof Restrictions)[] | undefined;
}

export interface SliceRules {
  timeZone: string;
  currency: string;
  /** apaleo leaves prices out both when there are none and, it seems, when they have not changed. */
  absentPrices: 'keep' | 'clear';
  unnamedRestrictions: 'keep' | 'replace';
}

function parse<Schema extends z.ZodType>(schema: Schema, value: unknown, at = ''): z.output<Schema> {
  const result = schema.safeParse(value);
  if (result.success) return result.data;
  const [issue] = result.error.issues;
  throw new Error(`${at}${issue?.path.join('.')}: ${issue?.message}`);
}

function readPrices(value: unknown, currency: string): Price[] {
  const digits = digitsOf(currency);
  const prices = parse(pricesSchema, value, 'prices.').map(({ adults, price }) => {
    if (price.currency && price.currency !== currency)
      throw new Error(`prices: not in the property's currency, ${currency}`);
    // An amount that cannot be calculated from the others becomes NaN.
    const { NaN: unknown } = Number;
    const [before, after] = [price.beforeTax ?? unknown, price.afterTax ?? unknown];
    const untaxed = before === after ? 0 : unknown;
    const vat = price.taxes?.vat ?? price.taxes?.tax ?? untaxed;
    const cityTax = price.taxes ? (price.taxes.cityTax ?? 0) : untaxed;
    const gross = price.grossAmount ?? (Number.isNaN(before + vat) ? after - cityTax : before + vat);
    const amounts = [gross, price.beforeTax ?? gross - vat, price.afterTax ?? gross + cityTax];
    if (!amounts.every((part) => part >= 0))
      throw new Error('prices: the amounts with and without tax cannot all be worked out');
    // Rounding to the currency's digits undoes the binary error of one addition.
    const [grossText = '', beforeTax = '', afterTax = ''] = amounts.map((part) => part.toFixed(digits));
    return { adults, gross: grossText, beforeTax, afterTax };
  });
  return prices.sort((a, b) => a.adults - b.adults);
}

function readRestrictions(stated: z.output<typeof restrictionsSchema>): Restrictions {
  return {
    closed: stated.closed || undefined,
    closedOnArrival: stated.closedOnArrival || undefined,
    closedOnDeparture: stated.closedOnDeparture || undefined,
    minLengthOfStay: stated.minLengthOfStay ?? undefined,
    maxLengthOfStay: stated.maxLengthOfStay ?? undefined,
    minAdvanceBookingPeriod: stated.minAdvanceBookingPeriod ?? undefined,
    maxAdvanceBookingPeriod: stated.maxAdvanceBookingPeriod ?? undefined,
  };
}

/** Reads the slices of one push. A bad slice is reported through `onFault` and does not affect the others. */
export function sliceReader(
  { timeZone, currency, absentPrices, unnamedRestrictions }: SliceRules,
  onFault: (index: number, fault: string) => void,
) {
  // Dates are cached, because every rate plan repeats the same few hundred timestamps and time zone
  // conversion is slow.
  const nights = new Map<string, string>();
  function nightOf(from: string): string {
    const date = nights.get(from) ?? (/^[12]\d{3}-\d\d-\d\d/.test(from) ? dateIn(timeZone, from) : null);
    if (!date) throw new Error('from: is no date and time');
    nights.set(from, date);
    return date;
  }

  function pricesOf(value: unknown, index: number): Price[] | undefined {
    if (value === undefined || value === null) return absentPrices === 'clear' ? [] : undefined;
    try {
      return readPrices(value, currency);
    } catch (error) {
      // The old price is known to be out of date, so the night is closed rather than sold at it.
      onFault(index, messageOf(error));
      return [];
    }
  }

  return (text: string, index: number): NightUpdate | undefined => {
    try {
      const { ratePlanId, unitGroupId, from, available, prices, restrictions } = parse(
        sliceSchema,
        JSON.parse(text),
      );
      const named = unnamedRestrictions === 'keep' ? restrictions?.changes : undefined;
      return {
        ratePlanId,
        unitGroupId,
        date: nightOf(from),
        available: typeof available === 'number' ? Math.max(available, MOST_OVERBOOKED) : undefined,
        prices: pricesOf(prices, index),
        restrictions: restrictions ? readRestrictions(restrictions) : undefined,
        changes: named ? RESTRICTION_NAMES.filter((name) => named.includes(name.toLowerCase())) : undefined,
      };
    } catch (error) {
      onFault(index, messageOf(error));
      return undefined;
    }
  };
}
