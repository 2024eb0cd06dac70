import { maskCards } from '../../../platform/card-masking.ts';
import { partnerCode } from '../../../platform/fields.ts';
import type { Warn } from '../../bookings/intake/warnings.ts';

/** The site's own reference. A bad one must not cost the payment, so it only gets a warning. */
export function readReference(posted: unknown, warn: Warn): string | undefined {
  const text = partnerCode.safeParse(posted).data;
  if (posted !== undefined && !text)
    warn('reference', 'is not one line of up to 64 characters, and was left out');
  const reference = text && maskCards(text);
  if (reference !== text) warn('reference', 'looks like a card number, which was withheld');
  return reference;
}
