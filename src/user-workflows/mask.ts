import { stringify } from 'safe-stable-stringify';
import { maskCards } from '../platform/card-masking.ts';
import { type Logger, redactText } from '../platform/log.ts';
import { messageOf } from '../platform/refusal.ts';
import { storableText } from '../platform/text.ts';
import { PermanentError } from './definition.ts';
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

/** JSON would silently store a Map or a Set as `{}`. */
function refuseCollections(_: string, part: unknown): unknown {
  if (part instanceof Map || part instanceof Set)
    throw new Error('use an array or an object for a Map or a Set');
  return part;
}

/** Keeps card numbers, and the secrets that an attempt has read, out of whatever it stores or logs. */
export class Mask {
  #forms: string[] = [];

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

  /** Returns a masked copy that can be stored as JSON. `what` names the value in errors. */
  storable(what: string, value: unknown): unknown {
    let text: string | undefined;
    try {
      text = JSON.stringify(value, refuseCollections);
    } catch (error) {
      throw new PermanentError(`${what} cannot be stored as JSON: ${messageOf(error)}`);
    }
    if (text === undefined) return undefined;
    if (Buffer.byteLength(text) > MAX_STORED_BYTES) throw new PermanentError(`${what} is larger than 1 MB.`);
    return this.#parse(text, (part) => (containsCard(part) ? maskCards(this.text(part)) : this.text(part)));
  }

  #parse(text: string, mask: (text: string) => string): unknown {
    return JSON.parse(text, (_, part) => {
      if (typeof part === 'string') return mask(part);
      if (typeof part !== 'object' || part === null || Array.isArray(part)) return part;
      return Object.fromEntries(
        Object.entries(part).map(([key, value]) => [storableText(this.text(key)), value]),
      );
    });
  }

  log(log: Logger, step?: string): Log {
    const errorsAsText = (_: string, part: unknown) =>
      part instanceof Error ? (part.stack ?? part.message) : part;
    const at = (level: keyof Log) => (message: string, data?: object) => {
      if (!log.isLevelEnabled(level)) return;
      const text = stringify(data, errorsAsText);
      log[level](
        { step, data: text && this.#parse(text, (part) => this.message(part)) },
        this.message(message),
      );
    };
    return { debug: at('debug'), info: at('info'), warn: at('warn'), error: at('error') };
  }
}
