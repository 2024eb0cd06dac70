/** Decodes a file as editors save it: UTF-8, or UTF-16 with a byte-order mark. Throws on other bytes. */
export function decodeText(bytes: Uint8Array): string {
  const mark = ((bytes[0] ?? 0) << 8) | (bytes[1] ?? 0);
  const encoding = { 65534: 'utf-16le', 65279: 'utf-16be' }[mark] ?? 'utf-8';
  return new TextDecoder(encoding, { fatal: true }).decode(bytes);
}

/** Postgres stores neither NUL nor half of a surrogate pair. */
export function storableText(text: string): string {
  if (!/[\0\uD800-\uDFFF]/.test(text)) return text;
  return text.replaceAll('\0', '').replace(/\p{Surrogate}/gu, '\uFFFD');
}

/** Cuts a text without splitting a surrogate pair, and without reading the rest of it. */
export const firstCharacters = (text: string, count: number): string =>
  text.length <= count ? text : [...text.slice(0, 2 * count)].slice(0, count).join('');

/** "1 booking" or "1,200 bookings". */
export const counted = (count: number, thing: string, things = `${thing}s`) =>
  `${count.toLocaleString('en')} ${count === 1 ? thing : things}`;

/** Makes text from outside safe in a header or on a line of its own: no line break, and no change of direction. */
export const oneLine = (text: string, length: number): string =>
  firstCharacters(
    storableText(text)
      .replace(/[\s\p{Cc}\u202A-\u202E\u2066-\u2069]+/gu, ' ')
      .trim(),
    length,
  );
