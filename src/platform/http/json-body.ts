import { messageOf, Refusal } from '../refusal.ts';
import { decodeText } from '../text.ts';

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

/** Reads JSON with or without a byte-order mark. Returns undefined for an empty body. */
export function parseJsonBody(bytes: Buffer, contentType = ''): unknown {
  if (bytes.length === 0) return undefined;
  const text = decodeJsonBody(bytes, contentType);
  try {
    return JSON.parse(text);
  } catch (error) {
    const cause = text.includes('\0')
      ? 'it looks like UTF-16 without a byte-order mark; send UTF-8'
      : messageOf(error);
    throw new Refusal(400, 'invalid_json', `The body is not valid JSON: ${cause}`);
  }
}
