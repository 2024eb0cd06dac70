import { invalidInput, messageOf, Refusal } from '../refusal.ts';
import { decodeText } from '../text.ts';

/** Code that walks a value calls itself for each level, and thousands of levels overflow the stack. */
const MOST_LEVELS = 64;

export const isShallow = (value: unknown, levels: number): boolean =>
  typeof value !== 'object' ||
  value === null ||
  (levels > 0 && Object.values(value).every((part) => isShallow(part, levels - 1)));

/** Refuses a value that is nested too deeply. `path` names it. */
export function requireShallow(value: unknown, path = '', levels = MOST_LEVELS): unknown {
  if (isShallow(value, levels)) return value;
  const [field = ''] = Object.entries(Object(value)).find(([, part]) => !isShallow(part, levels - 1)) ?? [];
  // The name is the sender's text, so only a plain one is repeated.
  const where = path || (/^[a-z]{1,40}$/i.test(field) ? field : '');
  const message = `${where ? '' : 'The body '}is nested more than ${levels} levels deep`;
  throw invalidInput([{ path: where, message }]);
}
export const LARGEST_JSON_BODY = 2 ** 20;

export function decodeJsonBody(bytes: Buffer, contentType: string): string {
  const charset = /charset="?([\w-]+)/i.exec(contentType)?.[1] ?? 'utf-8';
  try {
    if (!/^utf-?(8|16)$/i.test(charset)) return new TextDecoder(charset, { fatal: true }).decode(bytes);
    return decodeText(bytes);
  } catch {
    const advice =
      'Send UTF-8, or name the encoding in the Content-Type header, such as "charset=windows-1252".';
    throw new Refusal(400, 'invalid_encoding', `The body is not ${charset} text. ${advice}`);
  }
}

function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch (error) {
    const cause = text.includes('\0')
      ? 'it looks like UTF-16 without a byte-order mark; send UTF-8'
      : messageOf(error);
    throw new Refusal(400, 'invalid_json', `The body is not valid JSON: ${cause}`);
  }
}

/** Reads JSON with or without a byte-order mark. Returns undefined for an empty body. */
export const parseJsonBody = (bytes: Buffer, contentType = '', levels = MOST_LEVELS): unknown =>
  bytes.length === 0 ? undefined : requireShallow(parseJson(decodeJsonBody(bytes, contentType)), '', levels);
