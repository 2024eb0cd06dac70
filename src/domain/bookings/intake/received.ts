import { sql } from 'kysely';
import type { NewRun, Work } from '../../../engine/work.ts';
import { json } from '../../../platform/database/database.ts';
import type { Hotel } from '../../channels/hotels.ts';
import { guestWords } from '../guest-words.ts';
import { bookingKey, confirmationFor } from '../identifiers.ts';
import { type BookingContent, type BookingMessage, paymentOf, roomsOf } from '../model.ts';
import { SEARCH_VERSION, searchTerms } from '../search/terms.ts';
import type { RevisionMarker } from './ordering.ts';
import { type Hashes, hashesOf } from './versions.ts';

/** `bulk` is for files of bookings, which wait behind the live ones. */
export type IntakePriority = 'live' | 'bulk';

export interface Addressed {
  hotel: Hotel;
  message: BookingMessage;
}

export interface Received extends Addressed {
  confirmation: string;
  marker: RevisionMarker & { hashes: Hashes };
  priority: IntakePriority;
}

export function receive({ hotel, message }: Addressed, priority: IntakePriority): Received {
  const { revision = null, modifiedAt = null, content } = message;
  const marker = { revision, modifiedAt, status: content.status, hashes: hashesOf(message) };
  return { hotel, message, priority, marker, confirmation: confirmationFor(hotel, message.id) };
}

export const deliveryRun = ({ hotel, confirmation, priority }: Received, id: string) => ({
  id,
  workflow: 'deliver-booking',
  account: hotel.account,
  key: bookingKey(confirmation),
  input: { confirmation },
  priority: priority,
});

export const namesPayment = ({ message }: Received) => paymentOf(message.content) !== undefined;

/**
 * Claims the payment that the message names, once the message is stored. If the payment waits for the booking,
 * the run is urgent, because an authorisation can expire during a long backlog.
 */
export async function deliveryRunWithPayment(work: Work, received: Received, id: string): Promise<NewRun> {
  const { hotel, confirmation, message } = received;
  const { isWaiting, warnings } = await work.hooks.payments.claim(
    work,
    { ...hotel, confirmation },
    message.content,
  );
  if (warnings.length > 0)
    await sql`
      update booking_revisions set warnings = warnings || ${json(warnings)}::jsonb
      where confirmation = ${confirmation}
        and seq = (select max(seq) from booking_revisions where confirmation = ${confirmation})`.execute(
      work.db,
    );
  return { ...deliveryRun(received, id), ...(isWaiting && { priority: 'urgent' }) };
}

export const lastDepartureOf = (content: BookingContent | null): string | null =>
  roomsOf(content)
    .map((room) => room.departure)
    .sort()
    .at(-1) ?? null;

/** As SQL: the insert of those revisions that meet the condition. */
export function insertRevisions(
  revisions: Received[],
  seq: number,
  disposition: 'applied' | 'outdated' | 'held',
  condition = sql<boolean>`true`,
) {
  const rows = revisions.map(
    ({ confirmation, hotel, message: { content, warnings, receivedAt }, marker }) => ({
      confirmation,
      revision: marker.revision,
      modifiedAt: marker.modifiedAt,
      hash: marker.hashes[0],
      laterHashes: marker.hashes.slice(1).map((hash) => `\\x${hash}`),
      content,
      words: guestWords(hotel.account, content)?.concat(searchTerms(content)),
      warnings,
      receivedAt,
    }),
  );
  return sql`
    insert into booking_revisions
      (confirmation, seq, revision, modified_at, hash, later_hashes, disposition, content, guest_words, search_version, warnings, received_at)
    select confirmation, ${seq}, revision, "modifiedAt", decode(hash, 'hex'), "laterHashes", ${disposition}, content,
      array_to_tsvector(words), ${sql.lit(SEARCH_VERSION)}, warnings, coalesce("receivedAt", now())
    from json_to_recordset(${json(rows)}) as revision(confirmation text, revision bigint, "modifiedAt" timestamptz,
      hash text, "laterHashes" bytea[], content jsonb, words text[], warnings jsonb, "receivedAt" timestamptz)
    where ${condition}`;
}
