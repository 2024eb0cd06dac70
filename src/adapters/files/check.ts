import { sql } from 'kysely';
import { v7 as uuid } from 'uuid';
import { storableMessage } from '../../domain/bookings/intake/versions.ts';
import { roomsOf } from '../../domain/bookings/model.ts';
import { maskCards } from '../../platform/card-masking.ts';
import { type Database, databaseTime, json } from '../../platform/database/database.ts';
import { counted } from '../../platform/text.ts';
import { tooLarge } from './csv/decode.ts';
import { type Finding, FindingList, quote } from './csv/findings.ts';
import { type CsvOptions, MAX_BYTES } from './csv/options.ts';
import type { CsvBooking, CsvFile } from './csv/read-csv.ts';
import { type Decision, decide, type Rules } from './decide.ts';
import { doubtsAsWarnings, forecaster, type Previewed } from './forecast.ts';
import { requireActive } from './imports.ts';
import { answersToRemember } from './layouts.ts';
import { findMissing } from './missing.ts';
import { type FileRequest, fingerprintOf, openFile } from './open-file.ts';
import { emptyTally, type Report, refusedWith, type Via } from './report.ts';

/** Names the bookings that lose a room for which the file has no row, as they would if the file were cut short. */
export async function roomsLeftOut(db: Database, decisions: (Decision & CsvBooking)[]): Promise<Finding[]> {
  const changed = decisions.filter(
    ({ outcome, lastSeq }) => lastSeq > 0 && (outcome === 'changed' || outcome === 'cancelled'),
  );
  if (changed.length === 0) return [];
  // A file may still list rooms that were cancelled earlier. So it counts as complete only if it has as many
  // rows as the booking's largest revision had rooms.
  const { rows } = await sql<{ confirmation: string; present: number; most: number }>`
    select confirmation, coalesce(max(rooms) filter (where seq = current_seq), 0) as present, max(rooms) as most
    from bookings join booking_revisions using (confirmation)
    cross join coalesce(jsonb_array_length(booking_revisions.content -> 'rooms'), 0) as rooms
    where confirmation = any(${changed.map(({ confirmation }) => confirmation)})
    group by confirmation
  `.execute(db);
  return changed.flatMap(({ confirmation, line, message: { id, content }, roomsListed }) => {
    const { present = 0, most = 0 } = rows.find((row) => row.confirmation === confirmation) ?? {};
    const lost = present - roomsOf(content).length;
    if (lost <= 0 || roomsListed === undefined || roomsListed >= most) return [];
    const message = `${quote(id)} loses ${lost} of its ${counted(present, 'room')}. Rooms that the file does not list are cancelled.`;
    return { line, message };
  });
}

const BATCH = 100;
const LONGEST_NAME = 200;

/** The file would cancel rooms by leaving them out, but the program that writes it may not have finished. */
export class MaybeUnfinished extends Error {}

export interface CheckRequest extends FileRequest, Pick<Rules, 'continues'> {
  /** The file, if it has been opened already. */
  opened?: CsvFile;
  /** Answers to remember for the file's layout, beside its columns and defaults. */
  alsoRemember?: CsvOptions;
  /** If true, the check throws `MaybeUnfinished` when the file leaves out booked rooms. */
  mayGrow?: boolean;
  /** If true, the report names the bookings of the earlier list that the file lacks. */
  findsMissing?: boolean;
  signal?: AbortSignal;
  onProgress?(checked: number, of: number): void;
}

/** Reads the whole file and says what importing it would do. It writes nothing itself. */
export async function checkFile(
  db: Database,
  request: CheckRequest,
  keep?: (batch: Previewed[]) => Promise<unknown>,
): Promise<{ report: Report; csv?: CsvFile }> {
  requireActive(request.channel);
  if (request.file.size > MAX_BYTES) return { report: refusedWith(tooLarge().finding) };
  const now = await databaseTime(db);
  const csv = request.opened ?? (await openFile(db, request));
  const { errors, warnings } = csv.findings;
  const [outcomes, skipped] = [emptyTally(), new FindingList()];
  const forecast = await forecaster(db, request.channel, now);
  const listed: string[] = [];
  let [checked, willBeHeld, doubted] = [0, 0, 0];

  async function take(batch: CsvBooking[]): Promise<void> {
    request.signal?.throwIfAborted();
    checked += batch.length;
    request.onProgress?.(checked, csv.bookingCount);
    if (batch.length === 0) return;
    const decisions = await forecast(
      await decide(db, batch, { ...request.options, continues: request.continues }),
    );
    for (const finding of decisions.flatMap(doubtsAsWarnings)) warnings.add(finding);
    if (errors.count > 0) return;
    for (const finding of await roomsLeftOut(db, decisions)) {
      if (request.mayGrow) throw new MaybeUnfinished();
      warnings.add(finding);
    }
    for (const { line, confirmation, forecast } of decisions) {
      outcomes[forecast.outcome]++;
      if (forecast.skippedBecause) skipped.add({ line, message: forecast.skippedBecause });
      if (forecast.heldBecause) willBeHeld++;
      if (forecast.doubts) doubted++;
      if (request.findsMissing) listed.push(confirmation);
    }
    await keep?.(decisions);
  }

  const batch: CsvBooking[] = [];
  for await (const booking of csv.bookings()) if (batch.push(booking) === BATCH) await take(batch.splice(0));
  await take(batch);
  if (request.options.strict && warnings.count > 0 && errors.count === 0)
    errors.add({ message: `The file has ${counted(warnings.count, 'warning')}, and "strict" allows none.` });
  const { channel, file, findsMissing } = request;
  const missing =
    findsMissing && errors.count === 0 && (await findMissing(db, channel.id, file.name, listed));
  const report = {
    rows: csv.rowCount,
    bookings: csv.bookingCount,
    ...(errors.count > 0
      ? { outcomes: emptyTally(), skipped: [] }
      : { outcomes, skipped: skipped.items, willBeHeld, doubted }),
    ...(missing && { missing }),
    errorCount: errors.count,
    errors: errors.items,
    warningCount: warnings.count,
    warnings: warnings.items,
  };
  return { report, csv };
}

/** Checks the file. If it has no errors, this stores its bookings and returns the import's `id`. */
export async function prepareImport(
  db: Database,
  request: CheckRequest,
  via: Via,
): Promise<{ id?: string; report: Report }> {
  const { channel, file, options } = request;
  const id = uuid();
  await db
    .insertInto('imports')
    .values({
      id,
      via,
      account: channel.account,
      channelId: channel.id,
      fileName: [...maskCards(file.name).replace(/\p{C}/gu, '\uFFFD')].slice(0, LONGEST_NAME).join(''),
      fingerprint: await fingerprintOf(request),
      overwrite: options.overwrite,
      state: 'checking',
    })
    .execute();
  const keep = (batch: Previewed[]) =>
    db
      .insertInto('importBookings')
      .values(
        batch.map(({ line, hotel, message, confirmation, forecast }) => ({
          importId: id,
          confirmation,
          forecast: json(forecast),
          line,
          hotel: hotel.hotel,
          message: json(storableMessage(message)),
        })),
      )
      .execute();
  try {
    const { report, csv } = await checkFile(db, { ...request, findsMissing: via === 'console' }, keep);
    if (report.errorCount > 0) return { report };
    // A folder's options are for all of its files, whatever their layout.
    const answers =
      via !== 'folder' && csv?.layout && answersToRemember(csv.layout, options, request.alsoRemember);
    await db
      .updateTable('imports')
      .set({ state: 'checked', report: json(report), layoutAnswers: answers ? json(answers) : null })
      .where('id', '=', id)
      .execute();
    return { id, report };
  } finally {
    await db.deleteFrom('imports').where('id', '=', id).where('state', '=', 'checking').execute();
  }
}
