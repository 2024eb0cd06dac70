import { sql } from 'kysely';
import { acceptBookings } from '../../domain/bookings/intake/intake.ts';
import { selectHotels } from '../../domain/channels/hotels.ts';
import type { Work } from '../../engine/work.ts';
import { type Database, isDeadlock, json } from '../../platform/database/database.ts';
import { type Candidate, type Decision, decide } from './decide.ts';
import { endImport, lockImport, requireActive } from './imports.ts';
import type { Import } from './tables.ts';

/** Batches start small and double, so progress shows early. A live message waits for the batch that has its booking. */
const FIRST_BATCH = 5;
const LARGEST_BATCH = 100;
const MOST_CLASHES = 50;

/** The channel changed one of the batch's bookings after we read it and before we wrote it. */
class Overtaken extends Error {
  override message = 'Others keep changing the bookings in this file. Import it again to go on.';
}

type Rules = Pick<Import, 'id' | 'channelId' | 'overwrite' | 'createdAt'>;
type Result = Pick<Decision, 'line' | 'outcome' | 'skippedBecause'> & { confirmation?: string };

interface Position {
  /** The last line of the file that this run has booked. */
  after: number;
  size: number;
  /** The final run waits for locked rows. The parallel runs before it skip them. */
  isLast: boolean;
}

export interface Booker {
  commit<Result>(write: (work: Work) => Promise<Result>): Promise<Result>;
  signal?: AbortSignal | undefined;
  /** The number of parallel runs. Each books one batch at a time. */
  parallelRuns?: number;
  continues?: Date | undefined;
  onBatch?(bookings: number): void;
}

async function accept(work: Work, decisions: Decision[], { createdAt }: Rules): Promise<void> {
  const sent = decisions.filter(({ outcome }) => outcome !== 'skipped' && outcome !== 'unchanged');
  const accepted = await acceptBookings(work, sent, 'bulk');
  if (accepted.some(({ isNews }) => !isNews)) throw new Overtaken();

  // Unchanged bookings also get this file's time, so that an older import that is still running skips them.
  const marks = [
    ...sent.map(({ confirmation, lastSeq }) => ({ confirmation, seq: lastSeq + 1 })),
    ...decisions
      .filter(({ outcome, isFromFile }) => outcome === 'unchanged' && isFromFile)
      .map(({ confirmation, lastSeq }) => ({ confirmation, seq: lastSeq })),
  ];
  const { numAffectedRows } = await sql`
    insert into imported_revisions as earlier (confirmation, seq, file_at)
    select confirmation, seq, ${createdAt} from json_to_recordset(${json(marks)}) as mark(confirmation text, seq integer)
    where seq = (select last_seq from bookings where confirmation = mark.confirmation)
    order by confirmation
    on conflict (confirmation) do update
      set seq = greatest(earlier.seq, excluded.seq), file_at = greatest(earlier.file_at, excluded.file_at)
  `.execute(work.db);
  if (Number(numAffectedRows) < marks.length) throw new Overtaken();
}

function record(db: Database, id: string, results: Result[]) {
  const rows = results.map(({ line, outcome, skippedBecause, confirmation }) => ({
    line,
    outcome,
    skippedBecause,
    confirmation,
  }));
  return sql`
    update import_bookings booking set message = null, forecast = null, outcome = result.outcome,
      skipped_because = "skippedBecause", confirmation = result.confirmation
    from json_to_recordset(${json(rows)}) as result(line integer, outcome text, "skippedBecause" text, confirmation text)
    where import_id = ${id} and booking.line = result.line and booking.line = any(${rows.map(({ line }) => line)})
  `.execute(db);
}

/** Books the next batch and returns its line numbers. An empty list means that nothing is left. */
async function bookBatch(
  work: Work,
  id: string,
  { after, size, isLast }: Position,
  continues?: Date,
): Promise<number[]> {
  const { db } = work;
  await lockImport(db, id, 'shared');
  const rules = await db
    .selectFrom('imports')
    .innerJoin('channels', 'channels.id', 'imports.channelId')
    .select(['imports.id', 'channelId', 'overwrite', 'imports.createdAt', 'active', 'removedAt'])
    .where((eb) => eb.and({ 'imports.id': id, state: 'importing' }))
    .executeTakeFirst();
  if (!rules) return [];
  if (!rules.removedAt) requireActive(rules);
  const rows = await db
    .selectFrom('importBookings')
    .select(['line', 'hotel', 'message'])
    .where('importId', '=', id)
    .where('line', '>', after)
    .where('outcome', 'is', null)
    .orderBy('line')
    .limit(size)
    .forUpdate()
    .$if(!isLast, (query) => query.skipLocked())
    .execute();
  if (rows.length === 0) return [];

  const hotels = await selectHotels(db).where('channelHotels.channelId', '=', rules.channelId).execute();
  const [candidates, orphans]: [Candidate[], Result[]] = [[], []];
  for (const { line, message, ...row } of rows) {
    const hotel = hotels.find((known) => known.hotel === row.hotel);
    if (hotel && message) candidates.push({ line, hotel, message });
    else
      orphans.push({ line, outcome: 'skipped', skippedBecause: 'Its hotel has been taken off the channel.' });
  }
  const decisions = await decide(db, candidates, { ...rules, continues });
  await accept(work, decisions, rules);
  await record(db, id, [...decisions, ...orphans]);
  return rows.map(({ line }) => line);
}

/** Books the rest of an import and ends it. It is safe in several processes at once, and after a crash. */
export async function bookImport(
  id: string,
  { commit, signal, parallelRuns = 1, continues, onBatch }: Booker,
): Promise<void> {
  async function bookBatches(isLast: boolean): Promise<void> {
    for (let [after, size, clashes] = [0, FIRST_BATCH, 0]; ; ) {
      signal?.throwIfAborted();
      try {
        const lines = await commit((work) => bookBatch(work, id, { after, size, isLast }, continues));
        if (lines.length === 0) return;
        [after, size, clashes] = [Math.max(...lines), Math.min(2 * size, LARGEST_BATCH), 0];
        onBatch?.(lines.length);
      } catch (error) {
        if (!(error instanceof Overtaken || isDeadlock(error)) || ++clashes > MOST_CLASHES) throw error;
      }
    }
  }
  const ends = await Promise.allSettled(Array.from({ length: parallelRuns }, () => bookBatches(false)));
  for (const end of ends) if (end.status === 'rejected') throw end.reason;
  // A row that was skipped as locked is still not booked if the transaction that locked it rolled back.
  await bookBatches(true);
  await commit((work) => endImport(work, id, 'done'));
}
