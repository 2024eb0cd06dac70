import { sql } from 'kysely';
import { confirmationFor } from '../../domain/bookings/identifiers.ts';
import {
  type Hashes,
  hashesOf,
  hashesOfRevision,
  isSameContent,
} from '../../domain/bookings/intake/versions.ts';
import { type BookingContent, fullName, type Room, roomsOf } from '../../domain/bookings/model.ts';
import { sameContent } from '../../platform/content.ts';
import type { Database } from '../../platform/database/database.ts';
import { type Findings, quote } from './csv/findings.ts';
import type { CsvBooking } from './csv/read-csv.ts';

// Versions up to 0.5 read some files wrongly. Importing such a file again changes nothing by itself, and the
// person is told what today's reading would change.

const BATCH = 100;

interface Revision {
  confirmation: string;
  hashes: Hashes;
  isCurrent: boolean;
  content: BookingContent;
}

const confirmationOf = ({ hotel, message }: CsvBooking) => confirmationFor(hotel, message.id);

async function readRevisions(db: Database, bookings: CsvBooking[]): Promise<Revision[]> {
  if (bookings.length === 0) return [];
  const { rows } = await sql<Revision>`
    select confirmation, ${hashesOfRevision} as hashes, seq = current_seq as "isCurrent", booking_revisions.content
    from bookings join booking_revisions using (confirmation)
    where confirmation = any(${bookings.map(confirmationOf)})
  `.execute(db);
  return rows;
}

/** What matters enough to tell a person that it was misread. */
const termsOf = (content: BookingContent) =>
  roomsOf(content).map(({ roomType, ratePlan, adults, childrenAges, total, pricingType }) => [
    roomType,
    ratePlan,
    adults,
    childrenAges,
    total,
    pricingType,
  ]);

function wasMisread({ message: { content, earlier } }: CsvBooking): boolean {
  const before = earlier?.at(-1);
  return before !== undefined && !sameContent(termsOf(before), termsOf(content));
}

const isSameStay = (a: Room, b: Room) =>
  a.arrival === b.arrival && fullName(a.primaryGuest) === fullName(b.primaryGuest);

interface Rules {
  overwrite: boolean;
  findings: Findings;
}

/** A booking that was imported under the number from another column keeps that number. */
function withEarlierIds(
  booking: CsvBooking,
  revisions: Revision[],
  { overwrite, findings }: Rules,
): CsvBooking[] {
  const { line, message, underOtherIds = [] } = booking;
  const revisionsOf = (each: CsvBooking) =>
    revisions.filter(({ confirmation }) => confirmation === confirmationOf(each));
  if (revisionsOf(booking).length > 0) return [booking];
  // With "overwrite", a number that a later file gave to another guest stays that guest's.
  const wasImported = (earlier: CsvBooking) =>
    revisionsOf(earlier).some(
      ({ hashes, isCurrent }) =>
        (isCurrent || !overwrite) && isSameContent(hashes, hashesOf(earlier.message)),
    );
  const isBooked = (earlier: CsvBooking) =>
    revisionsOf(earlier).some(
      ({ content, isCurrent }) =>
        isCurrent &&
        roomsOf(content).some((room) =>
          roomsOf(earlier.message.content).some((other) => isSameStay(room, other)),
        ),
    );
  const known = underOtherIds.find((earlier) => wasImported(earlier) || isBooked(earlier));
  if (!known) return [booking];
  const told = `${quote(message.id)} was imported before under the number ${quote(known.message.id)}`;
  if (underOtherIds.every(wasImported)) {
    findings.warnings.add({ line, column: 'id', message: `${told}, which it keeps.` });
    return underOtherIds;
  }
  const advice = 'Cancel that booking first, or take the id from the same column as then.';
  findings.errors.add({ line, column: 'id', message: `${told}, and would be booked twice. ${advice}` });
  return [];
}

function withCorrection(
  booking: CsvBooking,
  revisions: Revision[],
  { overwrite, findings }: Rules,
): CsvBooking {
  const { line, message } = booking;
  const today = { ...message, earlier: undefined };
  const current = revisions.find(
    ({ confirmation, isCurrent }) => isCurrent && confirmation === confirmationOf(booking),
  );
  const isRepeat = isSameContent(current?.hashes, hashesOf(message));
  if (!isRepeat || isSameContent(current?.hashes, hashesOf(today))) return booking;
  if (overwrite) return { ...booking, message: today };
  const what =
    message.content.status === 'cancelled'
      ? 'is cancelled in the file'
      : 'has other rooms, guests or prices in the file';
  findings.warnings.add({
    line,
    message: `${quote(message.id)} ${what}, which an earlier version did not see. It stays as it is. Import with "overwrite" to correct it.`,
  });
  return booking;
}

/** Passes a file's bookings on. Only those that are read differently today are looked up. */
export async function* afterEarlierImports(
  db: Database,
  bookings: AsyncIterable<CsvBooking>,
  rules: Rules,
  onAdded: (count: number) => void,
): AsyncGenerator<CsvBooking> {
  async function* settle(batch: CsvBooking[]) {
    const doubtful = new Set(batch.filter((booking) => booking.underOtherIds || wasMisread(booking)));
    const revisions = await readRevisions(
      db,
      [...doubtful].flatMap((booking) => [booking, ...(booking.underOtherIds ?? [])]),
    );
    for (const booking of batch) {
      if (!doubtful.has(booking)) yield booking;
      else if (!booking.underOtherIds) yield withCorrection(booking, revisions, rules);
      else {
        const meant = withEarlierIds(booking, revisions, rules);
        onAdded(Math.max(0, meant.length - 1));
        yield* meant;
      }
    }
  }
  const batch: CsvBooking[] = [];
  for await (const booking of bookings) if (batch.push(booking) === BATCH) yield* settle(batch.splice(0));
  yield* settle(batch);
}
