import { sql } from 'kysely';
import type { Hotel } from '../channels/hotels.ts';
import type { Work } from '../engine/work.ts';
import { claimPayment } from '../payments/for-booking.ts';
import { hashContent } from '../platform/content.ts';
import { type Database, json } from '../platform/database/database.ts';
import { guestWords } from './guest-words.ts';
import { bookingKey, confirmationFor } from './identifiers.ts';
import { type BookingContent, type BookingMessage, paymentOf, roomsOf } from './model.ts';
import type { Stamp } from './ordering.ts';

/** `bulk` is for files of bookings, which wait behind the live ones. */
export type Pace = 'live' | 'bulk';

export interface Addressed {
  hotel: Hotel;
  message: BookingMessage;
}

export interface Received extends Addressed {
  confirmation: string;
  stamp: Stamp & { hash: Buffer };
  pace: Pace;
}

export function receive({ hotel, message }: Addressed, pace: Pace): Received {
  const { revision = null, modifiedAt = null, content } = message;
  const stamp = { revision, modifiedAt, status: content.status, hash: hashContent(content) };
  return { hotel, message, pace, stamp, confirmation: confirmationFor(hotel, message.id) };
}

export async function deliveryRun(work: Work, { hotel, confirmation, message, pace }: Received, id: string) {
  // An authorisation does not outlast a long backlog.
  const holdsUpPayment = await claimPayment(work, { ...hotel, confirmation }, paymentOf(message.content));
  return {
    id,
    workflow: 'deliver-booking',
    account: hotel.account,
    key: bookingKey(confirmation),
    input: { confirmation },
    priority: holdsUpPayment ? ('urgent' as const) : pace,
  };
}

export const lastDepartureOf = (content: BookingContent | null): string | null =>
  roomsOf(content)
    .map((room) => room.departure)
    .sort()
    .at(-1) ?? null;

export function storeRevisions(
  db: Database,
  revisions: Received[],
  seq: number,
  disposition: 'applied' | 'outdated' | 'held',
) {
  const rows = revisions.map(
    ({ confirmation, hotel, message: { content, warnings, receivedAt }, stamp }) => ({
      ...stamp,
      confirmation,
      content,
      warnings,
      receivedAt,
      hash: stamp.hash.toString('hex'),
      words: guestWords(hotel.account, content),
    }),
  );
  return sql`
    insert into booking_revisions
      (confirmation, seq, revision, modified_at, hash, disposition, content, guest_words, warnings, received_at)
    select confirmation, ${seq}, revision, "modifiedAt", decode(hash, 'hex'), ${disposition}, content,
      array_to_tsvector(words), warnings, coalesce("receivedAt", now())
    from json_to_recordset(${json(rows)}) as revision(confirmation text, revision bigint, "modifiedAt" timestamptz,
      hash text, content jsonb, words text[], warnings jsonb, "receivedAt" timestamptz)
  `.execute(db);
}
