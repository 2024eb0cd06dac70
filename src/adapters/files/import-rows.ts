import { sql } from 'kysely';
import type { BookingContent, BookingMessage } from '../../domain/bookings/model.ts';
import { syncState } from '../../domain/bookings/views/view.ts';
import type { Database } from '../../platform/database/database.ts';
import { type Forecast, OUTCOMES, type Outcome } from './report.ts';

// An import's bookings, a page at a time: before the go-ahead as they were read, and afterwards as they stand.

export const ROWS_ON_PAGE = 50;

export interface RowQuery {
  /** An outcome, or one of the filters below. Anything else shows all. */
  show?: string | undefined;
  /** A part of the booking's number, or of a guest's details. */
  search?: string | undefined;
  afterLine: number;
}

const isOutcome = (show: string | undefined): show is Outcome => OUTCOMES.some((outcome) => outcome === show);
const containing = (text: string) => `%${text.replace(/[\\%_]/g, '\\$&')}%`;

const selectPage = (db: Database, id: string, afterLine: number) =>
  db
    .selectFrom('importBookings')
    .where('importId', '=', id)
    .where('line', '>', afterLine)
    .orderBy('line')
    .limit(ROWS_ON_PAGE + 1);

function pageOf<Row extends { line: number }>(rows: Row[]) {
  const items = rows.slice(0, ROWS_ON_PAGE);
  return { items, next: rows.length > items.length ? String(items.at(-1)?.line) : null };
}

/** `show` may also be `held` for all that will be held, or `doubted`. */
export async function previewRows(db: Database, id: string, { show, search, afterLine }: RowQuery) {
  let query = selectPage(db, id, afterLine)
    .select(['line', 'hotel', 'message', 'forecast'])
    .select(
      sql<BookingContent | null>`(select content from bookings join booking_revisions using (confirmation)
        where confirmation = import_bookings.confirmation and seq = current_seq)`.as('before'),
    )
    .where('message', 'is not', null)
    .$narrowType<{ message: BookingMessage }>();
  const has = (field: keyof Forecast) => sql<boolean>`forecast -> ${field}::text is not null`;
  if (show === 'held') query = query.where(has('heldBecause'));
  else if (show === 'doubted') query = query.where(has('doubts'));
  else if (isOutcome(show)) query = query.where(sql<boolean>`forecast ->> 'outcome' = ${show}`);
  const text = sql`concat(message ->> 'id', jsonb_path_query_array(message, '$.content.rooms[*].primaryGuest.*'))`;
  for (const word of search?.split(/\s+/) ?? [])
    query = query.where(sql<boolean>`${text} ilike ${containing(word)}`);
  return pageOf(await query.execute());
}

export type PreviewRow = Awaited<ReturnType<typeof previewRows>>['items'][number];

/** As SQL: the account's bookings that apaleo does not have as they are. The index `bookings_not_synced` finds them. */
const unsynced = (account: string) => sql<{ confirmation: string; sync: string }>`(
  select confirmation, ${syncState} as sync from bookings left join runs on runs.id = run_id
  where bookings.account = ${account} and (held_seq > 0 or synced_seq <> current_seq))`;

/** `show` may also be `held` or `pending`, for where the booking stands now. */
export async function resultRows(
  db: Database,
  { id, account }: { id: string; account: string },
  { show, afterLine }: RowQuery,
) {
  let query = selectPage(db, id, afterLine)
    .select(['line', 'outcome', 'skippedBecause', 'confirmation'])
    .where('outcome', 'is not', null)
    .$narrowType<{ outcome: Outcome }>();
  if (show === 'held' || show === 'pending')
    query = query.where(sql<boolean>`outcome <> 'skipped' and confirmation in (
      select confirmation from ${unsynced(account)} unsynced where sync = ${show})`);
  else if (isOutcome(show)) query = query.where('outcome', '=', show);
  return pageOf(await query.execute());
}

/** Where the bookings that an import has taken stand now. */
export interface Delivery {
  synced: number;
  pending: number;
  held: number;
}

/** By the import's id. An import has none if its rows have been pruned, or if a version up to 0.5 made it. */
export async function deliveriesOf(
  db: Database,
  account: string,
  ids: string[],
): Promise<Map<string, Delivery>> {
  const { rows } = await sql<Delivery & { importId: string }>`
    select import_id, count(*) filter (where is_taken and sync is null)::integer as synced,
      count(*) filter (where is_taken and sync = 'pending')::integer as pending,
      count(*) filter (where is_taken and sync = 'held')::integer as held
    from (select import_id, confirmation, outcome <> 'skipped' as is_taken from import_bookings
      where import_id = any(${ids}::uuid[]) and outcome is not null and confirmation is not null) taken
    left join ${unsynced(account)} unsynced using (confirmation)
    group by import_id`.execute(db);
  return new Map(rows.map(({ importId, ...delivery }) => [importId, delivery]));
}
