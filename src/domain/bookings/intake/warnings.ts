import { maskCards } from '../../../platform/card-masking.ts';
import { firstCharacters, storableText } from '../../../platform/text.ts';
import type { BookingMessage, Warning } from '../model.ts';

const MAX_WARNINGS = 100;
const MAX_NOTES = 20;
const MAX_QUOTE = 120;
const MAX_COMMENT = 4000;

/** Tells the sender. A `note` is a whole sentence that tells the front desk too. */
export type Warn = (path: string, message: string, note?: string) => void;

export function collectWarnings(): { warnings: Warning[]; notes: Set<string>; warn: Warn } {
  const [warnings, notes]: [Warning[], Set<string>] = [[], new Set()];
  function warn(path: string, message: string, note?: string): void {
    if (warnings.length < MAX_WARNINGS) warnings.push({ path, message });
    if (note) notes.add(notes.size < MAX_NOTES ? note : 'More details were corrected than fit here.');
  }
  return { warnings, notes, warn };
}

/** A warning in whole sentences, which the front desk reads too. */
export type Doubt = Warning;

export function withDoubts(message: BookingMessage, doubts: Doubt[]): BookingMessage {
  const { content, warnings } = message;
  if (doubts.length === 0 || content.status !== 'confirmed') return message;
  return {
    ...message,
    content: { ...content, notes: [...doubts.map(({ message }) => message), ...(content.notes ?? [])] },
    warnings: [...warnings.slice(0, MAX_WARNINGS - doubts.length), ...doubts],
  };
}

/** A posted value as one short line. */
export const quoted = (value: unknown) => firstCharacters(maskCards(JSON.stringify(value) ?? ''), MAX_QUOTE);

export function readText(text: string | undefined, path: string, warn: Warn, limit = MAX_COMMENT) {
  if (text === '') warn(path, 'is no text, and was left out');
  if (!text || text.length <= limit) return text || undefined;
  warn(path, `was cut to ${limit} characters`);
  return firstCharacters(text, limit);
}

/** Warns about unknown fields, so that a misspelt field is not dropped silently. */
export function warnOfUnknown(
  fields: object,
  schema: { shape: object },
  at: string,
  warn: Warn,
  subject = 'a booking',
): void {
  for (const name of Object.keys(fields)
    .filter((name) => !Object.hasOwn(schema.shape, name))
    .slice(0, MAX_WARNINGS))
    warn(
      at + [...maskCards(storableText(name))].slice(0, 64).join(''),
      `is not a field of ${subject}, and was ignored`,
    );
}
