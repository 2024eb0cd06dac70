import { z } from 'zod';
import { maskCards } from '../../platform/card-masking.ts';
import { ALL_COLUMNS, type Column } from './csv/columns.ts';
import { isEncoding } from './csv/decode.ts';
import { CODED_COLUMNS, type CsvOptions, DATE_ORDERS, DECIMAL_MARKS } from './csv/options.ts';
import { plainWord } from './csv/words.ts';

const MOST_ANSWERS = 1000;

const oneOf = <const Values extends readonly [string, ...string[]]>(values: Values) =>
  z
    .string()
    .toLowerCase()
    .pipe(z.enum(values, `must be one of ${values.join(', ')}`))
    .optional();

/** Answers are stored, so they must not hold a card. */
const answer = z
  .string()
  .trim()
  .max(300, 'must have at most 300 characters')
  .refine((text) => !/[\p{Cc}\p{Surrogate}]/u.test(text), 'must be one line of text')
  .refine((text) => maskCards(text) === text, 'must not contain a card number');

/** A list of texts such as `id=Booking number`. The field's name may be in any case. */
function pairs<Field extends string>(form: string, pattern: RegExp, fields: readonly Field[]) {
  const pair = answer.transform((text, context) => {
    const [, name = '', ...parts] = pattern.exec(text) ?? [];
    const field = fields.find((known) => plainWord(known) === plainWord(name));
    const [first = '', second = ''] = parts.map((part) => part.trim().normalize('NFC'));
    if (field) return { field, first, second };
    context.addIssue(`must be ${form}, where FIELD is one of ${fields.join(', ')}`);
    return z.NEVER;
  });
  return z.array(pair).max(MOST_ANSWERS).default([]);
}

const orNothing = <Item>(items: Item[]) => (items.length > 0 ? items : undefined);

function byColumn(list: { field: Column | 'ignore'; first: string }[]) {
  const entries = list
    .filter(({ field }) => field !== 'ignore')
    .map(({ field, first }) => [field, first] as const);
  return orNothing(entries) && Object.fromEntries(entries);
}

export interface ImportOptions extends CsvOptions {
  overwrite: boolean;
  /** Refuses a file that has warnings. */
  strict?: boolean | undefined;
}

const isOnceEach = (list: { field: string }[]) => {
  const fields = list.map(({ field }) => field).filter((field) => field !== 'ignore');
  return new Set(fields).size === fields.length;
};

/** The options as the command, the console and a watched folder give them. Those not given stay undefined. */
export const importOptions = z
  .object({
    dateOrder: oneOf(DATE_ORDERS),
    decimal: oneOf(DECIMAL_MARKS),
    encoding: z.string().max(40).refine(isEncoding, 'must name an encoding, such as windows-1250').optional(),
    sheet: answer.optional(),
    column: pairs('FIELD=HEADER', /^([^=]+)=(.+)$/, [...ALL_COLUMNS, 'ignore']).refine(
      isOnceEach,
      'must name each field only once',
    ),
    default: pairs(
      'FIELD=VALUE',
      /^([^=]+)=(.+)$/,
      ALL_COLUMNS.filter((column) => column !== 'id'),
    ),
    value: pairs('FIELD:TEXT=CODE', /^([^:]+):(.+)=([^=]+)$/, CODED_COLUMNS),
    overwrite: z.boolean().default(false),
    strict: z.boolean().optional(),
  })
  .transform(
    ({ column, default: defaults, value, ...rest }): ImportOptions => ({
      ...rest,
      columns: byColumn(column),
      ignored: orNothing(column.filter(({ field }) => field === 'ignore').map(({ first }) => first)),
      defaults: byColumn(defaults),
      values: orNothing(
        value.map(({ field, first, second }) => ({ column: field, text: first, means: second })),
      ),
    }),
  );
