import { maskCards } from '../../../platform/card-masking.ts';
import { storableText } from '../../../platform/text.ts';
import type { Warning } from '../model.ts';

const MAX_WARNINGS = 100;

export type Warn = (path: string, message: string) => void;

export function collectWarnings(): { warnings: Warning[]; warn: Warn } {
  const warnings: Warning[] = [];
  return {
    warnings,
    warn: (path, message) => warnings.length < MAX_WARNINGS && warnings.push({ path, message }),
  };
}

/** Warns about unknown fields, so that a misspelt field is not dropped silently. */
export function warnOfUnknown(fields: object, schema: { shape: object }, at: string, warn: Warn): void {
  for (const name of Object.keys(fields)
    .filter((name) => !Object.hasOwn(schema.shape, name))
    .slice(0, MAX_WARNINGS))
    warn(
      at + [...maskCards(storableText(name))].slice(0, 64).join(''),
      'is not a field of a booking, and was ignored',
    );
}
