// These are literals because the scan below is several times slower with values that V8 cannot inline.
const QUOTE = 0x22;
const COMMA = 0x2c;
const OPEN_BRACKET = 0x5b;
const BACKSLASH = 0x5c;
const CLOSE_BRACKET = 0x5d;
const OPEN_BRACE = 0x7b;
const CLOSE_BRACE = 0x7d;

/** Long enough for "timeSlices" with every letter escaped. */
const LONGEST_KEY = 64;

const unescaped = (key: string) =>
  key.replace(/\\u(\p{AHex}{4})/gu, (_, code) => String.fromCharCode(Number.parseInt(code, 16)));

/** Follows the nesting of a JSON text from one chunk to the next. */
class Scanner {
  list: 'ahead' | 'open' | 'closed' = 'ahead';
  #depth = 0;
  #inString = false;
  #escaped = false;
  #lastKey = '';

  /** Returns the offsets in this chunk at which the list of slices opens, separates two slices, or closes. */
  cutsIn(chunk: Buffer): number[] {
    const cuts: number[] = [];
    let [depth, inString, escaped] = [this.#depth, this.#inString, this.#escaped];
    for (let at = 0; at < chunk.length; at++) {
      const byte = chunk[at] ?? 0;
      if (inString) {
        if (escaped) escaped = false;
        else if (byte === BACKSLASH) escaped = true;
        else if (byte === QUOTE) inString = false;
        if (depth === 1 && inString && this.#lastKey.length < LONGEST_KEY)
          this.#lastKey += String.fromCharCode(byte);
      } else if (byte === QUOTE) {
        inString = true;
        if (depth === 1) this.#lastKey = '';
      } else if (byte === COMMA) {
        if (depth === 2 && this.list === 'open') cuts.push(at);
      } else if (byte === OPEN_BRACE || byte === OPEN_BRACKET) {
        if (++depth > 2 || byte === OPEN_BRACE || this.list !== 'ahead') continue;
        if (unescaped(this.#lastKey) !== 'timeSlices') continue;
        this.list = 'open';
        cuts.push(at);
      } else if (byte === CLOSE_BRACE || byte === CLOSE_BRACKET) {
        if (--depth > 1 || this.list !== 'open') continue;
        this.list = 'closed';
        cuts.push(at);
      }
    }
    [this.#depth, this.#inString, this.#escaped] = [depth, inString, escaped];
    return cuts;
  }
}

/**
 * Passes the text of each slice to `onSlices` as the chunks arrive, and returns the rest of the push with an
 * empty list. One `JSON.parse` of 64 MB would stall booking intake and take hundreds of megabytes.
 */
export async function splitPush(
  chunks: AsyncIterable<Buffer> | Iterable<Buffer>,
  onSlices?: (slices: string[]) => Promise<void> | void,
): Promise<{ envelope: Buffer; foundList: boolean }> {
  const scanner = new Scanner();
  const envelope: Buffer[] = [];
  let unfinished: Buffer[] = [];

  for await (const chunk of chunks) {
    const wasAhead = scanner.list === 'ahead';
    const cuts = scanner.cutsIn(chunk);
    let start = 0;
    if (wasAhead && cuts.length > 0) {
      start = (cuts.shift() ?? 0) + 1;
      envelope.push(chunk.subarray(0, start));
    }
    if (scanner.list !== 'open') envelope.push(chunk.subarray(cuts.at(-1) ?? 0));
    if (!onSlices) continue;

    const slices: string[] = [];
    for (const cut of cuts) {
      // Joined as bytes, since a chunk can end inside a character.
      const text =
        unfinished.length > 0
          ? Buffer.concat([...unfinished, chunk.subarray(0, cut)]).toString()
          : chunk.toString('utf8', start, cut);
      if (text.trim() !== '') slices.push(text);
      [start, unfinished] = [cut + 1, []];
    }
    if (scanner.list === 'open') unfinished.push(chunk.subarray(start));
    await onSlices(slices);
  }
  return { envelope: Buffer.concat(envelope), foundList: scanner.list === 'closed' };
}
