import { sql } from 'kysely';
import { hashInHex } from '../../../platform/content.ts';
import type { BookingContent, BookingMessage } from '../model.ts';

// A repeat is recognised by a hash of what was read from a message. A reader that learns to keep more would make
// a retry across an upgrade look like a change. So readers keep their earlier rules, and a message gets one hash
// for each version of the rules.

/**
 * Version 1 is that of the releases up to 0.4, and version 2 that of 0.5. Raise it once in a release that reads
 * accepted input differently.
 */
const READER_VERSION = 3;

/**
 * Whether the rules that came with `version` apply. Ask only where the input needs such a rule, since the input
 * is then read again without it. A rule for input that used to be refused need not ask.
 */
export type Since = (version: number) => boolean;

/** Reads an input by today's rules, and adds what earlier versions would have read from it. */
export async function withEarlierReadings<Read extends { message: BookingMessage }>(
  read: (since: Since) => Promise<Read>,
): Promise<Read> {
  const asked = new Set<number>();
  const readAs = (version: number) =>
    read((rule) => {
      asked.add(rule);
      return version >= rule;
    });
  const latest = await readAs(READER_VERSION);
  if (asked.size === 0) return latest;
  const earlier: BookingContent[] = [];
  let { content } = latest.message;
  for (let version = Math.max(...asked) - 1; version >= 1; version--) {
    // A version reads the input as the next one does, unless the input needs a rule of that one. If it refused
    // the input, it stored no hash, and any content will do.
    if (asked.has(version + 1)) content = (await readAs(version).catch(() => latest)).message.content;
    earlier.unshift(content);
  }
  return { ...latest, message: { ...latest.message, earlier } };
}

/** One hash for each version of the readers, the oldest first. */
export type Hashes = string[];

/** As SQL: the hashes of the revision in the outer query. */
export const hashesOfRevision = sql<Hashes>`array(select encode(one, 'hex') from unnest(array_prepend(hash, later_hashes)) one)`;

/** It covers only what is booked, so the wording of notes can change. */
const hashOf = (content: BookingContent) =>
  hashInHex({ ...content, notes: undefined, isSentAsNew: undefined });

/** Several versions often share one reading. */
function hashEach(readings: BookingContent[]): Hashes {
  const hashes = new Map([...new Set(readings)].map((reading) => [reading, hashOf(reading)]));
  return readings.map((reading) => hashes.get(reading) as string);
}

type Hashed = Pick<BookingMessage, 'content' | 'earlier' | 'hasMaskedCard'> & {
  earlierHashes?: Hashes | undefined;
};

/** This version dropped every card, so it reads a message and its masked copy alike. */
const LAST_WITHOUT_CARDS = 2;

export function hashesOf(message: Hashed): Hashes {
  const { content, earlier = [], earlierHashes = hashEach(earlier), hasMaskedCard } = message;
  const latest = hashOf(content);
  const length = hasMaskedCard ? LAST_WITHOUT_CARDS : READER_VERSION;
  return Array.from({ length }, (_, index) => earlierHashes[index] ?? latest);
}

/** A message as it may be stored. An earlier reading can hold a card that only today's rules mask. */
export const storableMessage = ({ earlier, ...message }: BookingMessage): BookingMessage & Hashed => ({
  ...message,
  earlierHashes: earlier && hashEach(earlier),
});

/** Compares two messages by the newest version that has read both. */
export function isSameContent(a: Hashes | undefined, b: Hashes | undefined): boolean {
  const index = Math.min(a?.length ?? 0, b?.length ?? 0) - 1;
  return index >= 0 && a?.[index] === b?.[index];
}
