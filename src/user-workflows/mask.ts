import { stringify } from 'safe-stable-stringify';
import { CARD_WITHHELD, maskCards } from '../platform/card-masking.ts';
import { type Logger, redactText } from '../platform/log.ts';
import { messageOf } from '../platform/refusal.ts';
import { storableText } from '../platform/text.ts';
import { PermanentError } from './definition.ts';
import { type Masking, maskingsIn } from './maskings.ts';
import type { Log } from './tool-types.ts';

const REDACTED = '[redacted]';
/** Masking anything shorter would garble ordinary values. */
const SHORTEST_MASKED = 4;
const MAX_MESSAGE_CHARS = 2000;
const MAX_STORED_BYTES = 2 ** 20;

/** Words that contain letters are ignored, because a long id or hash can contain a valid card number by chance. */
export function containsCard(text: string): boolean {
  const numbers = text.replace(/[\w-]+/g, (word) => (/[a-z]/i.test(word) ? '#' : word));
  return maskCards(numbers) !== numbers;
}

/** A card can also be a JSON number. */
export const isCardNumber = (value: unknown): boolean =>
  typeof value === 'number' && Number.isInteger(value) && value >= 1e12 && containsCard(String(value));

const withoutCard = (text: string) => (containsCard(text) ? maskCards(text) : text);

/** Parses JSON with `mask` applied to its texts and to its fields' names. */
function parseMasked(text: string, mask: (text: string) => string): unknown {
  return JSON.parse(text, (_, part) => {
    if (typeof part === 'string') return mask(part);
    if (isCardNumber(part)) return CARD_WITHHELD;
    if (typeof part !== 'object' || part === null || Array.isArray(part)) return part;
    const fields = new Map<string, unknown>();
    for (const [given, value] of Object.entries(part)) {
      const name = mask(storableText(given));
      // Two names can become the same, and neither value may be lost.
      fields.set(fields.has(name) ? `${name} ${fields.size + 1}` : name, value);
    }
    return Object.fromEntries(fields);
  });
}

/** A copy of a JSON value without card numbers. */
export const withoutCards = (value: unknown): unknown =>
  value === undefined
    ? undefined
    : parseMasked(JSON.stringify(value), (text) => withoutCard(storableText(text)));

/** JSON would silently store a Map or a Set as `{}`. */
function refuseCollections(_: string, part: unknown): unknown {
  if (part instanceof Map || part instanceof Set)
    throw new Error('use an array or an object for a Map or a Set');
  return part;
}

/** Keeps card numbers, and the secrets that an attempt has read, out of whatever it stores or logs. */
export class Mask {
  #forms: string[] = [];
  #maskings: Masking[] = [];

  add(secret: string): void {
    if (secret.length < SHORTEST_MASKED) return;
    const forms = [
      secret,
      encodeURIComponent(secret),
      JSON.stringify(secret).slice(1, -1),
      Buffer.from(secret).toString('base64'),
    ];
    // Longest first, or a secret inside another would leave the rest of that one readable.
    this.#forms = [...new Set([...this.#forms, ...forms])].sort((a, b) => b.length - a.length);
  }

  text(text: string): string {
    return this.#forms.reduce((masked, form) => masked.replaceAll(form, REDACTED), text);
  }

  /** For text that only people read. It also masks anything that looks like a token or a card number. */
  message(error: unknown): string {
    return maskCards(redactText(this.text(messageOf(error)).slice(0, MAX_MESSAGE_CHARS)));
  }

  /**
   * Returns a masked copy that can be stored as JSON. `what` names the value in errors. A value that is stored
   * outside the run needs a `place`, under which `takeMaskings` lists its masked cards.
   */
  storable(what: string, value: unknown, place?: string): unknown {
    let text: string | undefined;
    try {
      text = JSON.stringify(value, refuseCollections);
    } catch (error) {
      throw new PermanentError(`${what} cannot be stored as JSON: ${messageOf(error)}`);
    }
    if (text === undefined) return undefined;
    if (Buffer.byteLength(text) > MAX_STORED_BYTES) throw new PermanentError(`${what} is larger than 1 MB.`);
    const masked = parseMasked(text, (part) => withoutCard(this.text(part)));
    if (place) this.#maskings.push(...maskingsIn(withoutCard(place), masked));
    return masked;
  }

  takeMaskings(): Masking[] {
    return this.#maskings.splice(0);
  }

  log(log: Logger, step?: string): Log {
    const errorsAsText = (_: string, part: unknown) =>
      part instanceof Error ? (part.stack ?? part.message) : part;
    const at = (level: keyof Log) => (message: string, data?: object) => {
      if (!log.isLevelEnabled(level)) return;
      const text = stringify(data, errorsAsText);
      log[level](
        { step, data: text && parseMasked(text, (part) => this.message(part)) },
        this.message(message),
      );
    };
    return { debug: at('debug'), info: at('info'), warn: at('warn'), error: at('error') };
  }
}
