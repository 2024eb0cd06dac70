import { z } from 'zod';
import { calendarDate } from '../../../platform/fields.ts';
import { amountIn, toAmount } from '../../../platform/money.ts';
import { firstCharacters } from '../../../platform/text.ts';
import { GUARANTEES, TAX_TYPES, type Terms } from '../model.ts';
import type { Since } from './versions.ts';
import { quoted, type Warn, warnOfUnknown } from './warnings.ts';

// The terms that a booking and each of its rooms may state. Releases up to 0.5 ignored fields of these names, so
// a value of another shape gives a warning and never refuses the booking.

const MOST_TAXES = 20;
const MAX_DESCRIPTION = 1000;
const MAX_NAME = 60;

const amount = amountIn(undefined, { allowsMoreDecimals: true });
const oneLine = (limit: number) =>
  z.string().transform((text) => firstCharacters(text.replace(/\s+/g, ' '), limit));

/** Case, spaces and underscores do not count. */
function spelledAnyhow<const Values extends readonly [string, ...string[]]>(values: Values) {
  const plain = (text: string) => text.replace(/[\s_-]/g, '').toLowerCase();
  const spell = (given: unknown) => values.find((value) => plain(value) === plain(String(given))) ?? given;
  return z.preprocess(spell, z.enum(values));
}

export const dateOrTime = z.union([calendarDate, z.iso.datetime({ offset: true, local: true })]);

const arrivalTime = z
  .string()
  .regex(/^([01]?[0-9]|2[0-3]):[0-5][0-9](:[0-5][0-9])?$/)
  .transform((time) => time.split(':', 2).join(':').padStart(5, '0'));

const cancellation = z
  .looseObject({
    from: dateOrTime.optional().describe('Cancelling is free until this date or time'),
    fee: amount.optional(),
    description: oneLine(MAX_DESCRIPTION).optional(),
  })
  .refine(({ from, fee, description }) => from ?? fee ?? description);

const tax = z
  .looseObject({
    type: spelledAnyhow(TAX_TYPES).default('other'),
    name: oneLine(MAX_NAME).optional(),
    amount: amount.optional().describe('For the whole stay'),
    percent: amount.transform(Number).optional(),
    included: z.boolean().optional().describe('Whether it is in the prices that you send'),
  })
  .refine(({ amount, percent }) => amount !== undefined || percent !== undefined);

const orNull = <Schema extends z.ZodType>(schema: Schema) => schema.nullable().catch(null).optional();

export const termFields = {
  arrivalTime: orNull(arrivalTime).meta({ description: "By the hotel's clock", examples: ['18:30'] }),
  guarantee: orNull(spelledAnyhow(GUARANTEES)),
  cancellation: orNull(cancellation).describe("Your terms. They do not change the rate plan's in apaleo"),
  taxes: orNull(z.array(tax).max(MOST_TAXES)).describe('For the front desk. They change no price'),
};

type TermsRequest = z.output<z.ZodObject<typeof termFields>>;

/** What each field must be, and what the front desk calls it. */
const FORMS: Record<keyof Terms, [string, string]> = {
  arrivalTime: ['a time such as 18:30', 'arrival time'],
  guarantee: [`one of ${GUARANTEES.join(', ')}`, 'guarantee'],
  cancellation: ['an object with a usable from, fee or description', 'cancellation terms'],
  taxes: [`a list of up to ${MOST_TAXES} taxes, each with an amount or a percent`, 'taxes'],
};
const NAMES = Object.keys(FORMS) as (keyof Terms)[];

interface TermsReading {
  /** The booking or room as it was posted. */
  posted: unknown;
  /** The room's place in the list, unless these are the booking's terms. */
  index?: number;
  currency: string;
  warn: Warn;
  since: Since;
}

export function readTerms(
  request: TermsRequest,
  { posted, index, currency, warn, since }: TermsReading,
): Terms {
  if (NAMES.every((name) => request[name] === undefined) || !since(3)) return {};
  const [at, whose] = index === undefined ? ['', 'The'] : [`rooms.${index}.`, `Room ${index + 1}: the`];
  for (const name of NAMES.filter((name) => request[name] === null)) {
    const [form, words] = FORMS[name];
    const sent: unknown = Object(posted)[name];
    // Some channels put their card in an object named `guarantee`.
    const isQuotable = name !== 'guarantee' || typeof sent !== 'object';
    const note = `${whose} channel gives the ${words} as ${quoted(sent)}.`;
    warn(at + name, `is not ${form}, and was left out`, isQuotable ? note : undefined);
  }

  const rounded = (value: string | undefined) => value && toAmount(value, currency);
  const { cancellation: stated, taxes } = request;
  if (stated) warnOfUnknown(stated, cancellation, `${at}cancellation.`, warn);
  return {
    arrivalTime: request.arrivalTime ?? undefined,
    guarantee: request.guarantee ?? undefined,
    cancellation: stated
      ? { from: stated.from, fee: rounded(stated.fee), description: stated.description }
      : undefined,
    taxes: taxes?.map((one, position) => {
      warnOfUnknown(one, tax, `${at}taxes.${position}.`, warn);
      const { type, name, percent, included } = one;
      return { type, name, amount: rounded(one.amount), percent, included };
    }),
  };
}
