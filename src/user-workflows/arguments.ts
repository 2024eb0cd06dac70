import type { z } from 'zod';
import { checkInput, type FieldError } from '../platform/refusal.ts';
import { PermanentError } from './definition.ts';

export const describeErrors = (errors: FieldError[], within = ''): string =>
  errors
    .map(({ path, message }) =>
      [[within, path].filter(Boolean).join('.'), message].filter(Boolean).join(': '),
    )
    .join('; ');

/** Checks what a workflow passes to the gateway. Its file may be JavaScript, and nothing has checked its types. */
export function argument<Schema extends z.ZodType>(
  name: string,
  schema: Schema,
  given: unknown,
): z.output<Schema> {
  const { value, errors } = checkInput(schema, given);
  if (errors.length > 0) throw new PermanentError(describeErrors(errors, name));
  return value as z.output<Schema>;
}
