import { decodeJsonBody, parseJsonBody } from '../../../platform/http/json-body.ts';
import { LIMITS } from './limits.ts';

const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;

const isTooLong = (token: string) => /^-?\d+$/.test(token) && !Number.isSafeInteger(Number(token));

/** Parses integers that are too large for JavaScript as strings, because rounding could give two bookings one id. */
export function parsePartnerJson(bytes: Buffer, contentType = ''): unknown {
  const value = parseJsonBody(bytes, contentType, LIMITS.nesting);
  const text = decodeJsonBody(bytes, contentType);
  if (!/\d{16}/.test(text)) return value;
  return JSON.parse(text.replace(STRING_OR_NUMBER, (token) => (isTooLong(token) ? `"${token}"` : token)));
}
