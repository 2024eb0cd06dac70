import { maskCards } from '../../platform/card-masking.ts';
import { redactText } from '../../platform/log.ts';

// A call record is kept after its booking has been erased, so it may contain only fields without personal
// data. Every field that is not listed here is redacted, including fields that apaleo adds later.
const HARMLESS = new Set(
  `id externalId externalCode bookingId bookingIds reservations reservation status channelCode source
  arrival departure adults pricingType timeSlices ratePlanId ratePlanIds totalAmount amount currency
  services serviceId serviceDate dates count commission commissionAmount prePaymentAmount
  propertyId propertyIds numberOfDays enabled events referenceType target type messages
  dateFilter from expand onlyMain pageNumber pageSize timeSliceTemplate`.split(/\s+/),
);

const REDACTED = '[redacted]';
const MAX_BODY_CHARS = 3000;
const MAX_TEXT_CHARS = 500;
const MAX_KEY_CHARS = 50;
const MAX_ITEMS = 10;
const MAX_DEPTH = 8;
/** Masking single letters would leave nothing to read. */
const MIN_MASKED_CHARS = 2;

/** A call to apaleo without personal data or secrets, so that it can be stored. */
export interface CallRecord {
  method: string;
  path: string;
  /** Absent when no answer came. */
  status?: number | undefined;
  trackingId?: string | undefined;
  durationMs: number;
  query?: unknown;
  request?: unknown;
  response?: unknown;
}

/** The strings in a request that are redacted in its record. */
function withheldIn(value: unknown, isWithheld = false): string[] {
  if (typeof value === 'string') return isWithheld ? [value] : [];
  if (typeof value !== 'object' || value === null) return [];
  if (Array.isArray(value)) return [...new Set(value)].flatMap((item) => withheldIn(item, isWithheld));
  return Object.entries(value).flatMap(([key, part]) => withheldIn(part, isWithheld || !HARMLESS.has(key)));
}

/** Masks an error message from apaleo, which may quote the request or the data of an existing guest. */
function maskerFor(request: unknown): (text: string) => string {
  const quotes = [...new Set(withheldIn(request))]
    .filter((text) => text.length >= MIN_MASKED_CHARS)
    .sort((a, b) => b.length - a.length);
  return (text) => {
    let masked = text;
    for (const quote of quotes.filter((quote) => text.toLowerCase().includes(quote.toLowerCase()))) {
      const literal = quote.replace(/[\\^$.*+?()[\]{}|/]/g, '\\$&');
      masked = masked.replace(new RegExp(`(?<![\\p{L}\\d])${literal}(?![\\p{L}\\d])`, 'giu'), REDACTED);
    }
    return maskCards(redactText(masked.slice(0, MAX_BODY_CHARS))).replace(
      /https?:\/\/\S+|[^\s@'"]+@[^\s@'"]+|\d(?:[ -]?\d){12,18}/g,
      REDACTED,
    );
  };
}

/** Copies the start of a body. It stops at the size limit, so a large booking costs no more than a small one. */
function excerpt(body: unknown, mask?: (text: string) => string): unknown {
  let charsLeft = MAX_BODY_CHARS;
  // The `message` of an error is kept, masked. In any other body, `message` may be text from a guest.
  const isKept = (key: string, depth: number) =>
    HARMLESS.has(key) || (mask && depth === 0 && key === 'message');

  function copy(value: unknown, depth: number): unknown {
    if (typeof value !== 'object' || value === null) {
      const kept = typeof value === 'string' ? (mask?.(value) ?? value).slice(0, MAX_TEXT_CHARS) : value;
      charsLeft -= String(kept).length + 3;
      return kept;
    }
    if (depth > MAX_DEPTH) return REDACTED;
    charsLeft -= 3;
    if (Array.isArray(value)) {
      const items: unknown[] = [];
      while (items.length < Math.min(value.length, MAX_ITEMS) && charsLeft > 0)
        items.push(copy(value[items.length], depth + 1));
      return items.length < value.length ? [...items, `[${value.length - items.length} more]`] : items;
    }
    const fields: [string, unknown][] = [];
    for (const [key, part] of Object.entries(value)) {
      if (part === undefined) continue;
      if (charsLeft <= 0) return Object.fromEntries([...fields, ['…', '[more]']]);
      charsLeft -= key.length + 3;
      fields.push([key.slice(0, MAX_KEY_CHARS), copy(isKept(key, depth) ? part : REDACTED, depth + 1)]);
    }
    return Object.fromEntries(fields);
  }
  // A body that is only a string, such as an error page, could contain anything.
  return typeof body === 'string' ? REDACTED : copy(body, 0);
}

/** The record of a successful GET has no bodies. Most calls are of that kind. */
export function recordOf(
  { method, path, query, body }: { method: string; path: string; query?: object; body?: unknown },
  answer: { status: number; trackingId: string | undefined; body: unknown } | undefined,
  durationMs: number,
): CallRecord {
  const trackingId = answer?.trackingId?.slice(0, MAX_TEXT_CHARS);
  const record = { method, path, status: answer?.status, trackingId, durationMs };
  const succeeded = answer !== undefined && answer.status < 300;
  if (succeeded && method === 'GET') return record;
  const quotes = !succeeded || (answer.body instanceof Object && 'messages' in answer.body);
  const response = excerpt(answer?.body, quotes ? maskerFor(body) : undefined);
  return { ...record, query: excerpt(query), request: excerpt(body), response };
}
