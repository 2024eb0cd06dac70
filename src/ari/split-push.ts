import { setImmediate as breathe } from 'node:timers/promises';

const [QUOTE, BACKSLASH, COMMA, OPEN_BRACE, CLOSE_BRACE, OPEN_BRACKET, CLOSE_BRACKET] =
  Buffer.from('"\\,{}[]');
const BYTES_PER_TURN = 2 ** 20;

export interface SplitPush {
  /** The push with an empty list of slices. */
  envelope: Buffer;
  /** Slice `n` is the text between `cuts[n]` and `cuts[n + 1]`, both excluded. */
  cuts: number[];
}

function endOfString(body: Buffer, start: number): number {
  let at = start + 1;
  while (at < body.length && body[at] !== QUOTE) at += body[at] === BACKSLASH ? 2 : 1;
  return at;
}

/**
 * Finds where each of a push's slices begins and ends, without parsing them. One `JSON.parse` of 64 MB
 * would stall booking intake and take hundreds of megabytes, and streaming parsers are ten times slower.
 */
export async function splitPush(body: Buffer): Promise<SplitPush> {
  const cuts: number[] = [];
  let [depth, lastKey, inSlices, nextBreath] = [0, '', false, BYTES_PER_TURN];
  for (let at = 0; at < body.length; at++) {
    const byte = body[at];
    if (byte === QUOTE) {
      const end = endOfString(body, at);
      if (depth === 1) lastKey = body.toString('latin1', at + 1, Math.min(end, at + 20));
      at = end;
    } else if (byte === OPEN_BRACE || byte === OPEN_BRACKET) {
      depth += 1;
      if (depth === 2) inSlices = byte === OPEN_BRACKET && lastKey === 'timeSlices';
      if (depth === 2 && inSlices) cuts.push(at);
    } else if (byte === CLOSE_BRACE || byte === CLOSE_BRACKET) {
      depth -= 1;
      if (depth === 1 && inSlices) {
        const envelope = Buffer.concat([body.subarray(0, (cuts[0] ?? 0) + 1), body.subarray(at)]);
        return { envelope, cuts: [...cuts, at] };
      }
    } else if (byte === COMMA && depth === 2 && inSlices) {
      cuts.push(at);
    }
    if (at >= nextBreath) {
      nextBreath = at + BYTES_PER_TURN;
      await breathe();
    }
  }
  return { envelope: body, cuts: [] };
}
