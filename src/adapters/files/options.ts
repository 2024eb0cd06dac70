import { z } from 'zod';
import { isEncoding } from './csv/decode.ts';
import { DATE_ORDERS, DECIMAL_MARKS } from './csv/options.ts';

const oneOf = <const Values extends readonly [string, ...string[]]>(values: Values) =>
  z
    .string()
    .toLowerCase()
    .pipe(z.enum(values, `must be one of ${values.join(', ')}`))
    .optional();

export const importOptions = z.object({
  dateOrder: oneOf(DATE_ORDERS),
  decimal: oneOf(DECIMAL_MARKS),
  encoding: z.string().max(40).refine(isEncoding, 'must name an encoding, such as windows-1250').optional(),
  overwrite: z.boolean().default(false),
});

export type ImportOptions = z.output<typeof importOptions>;
