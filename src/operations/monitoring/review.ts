import type { Insertable, Selectable } from 'kysely';
import { v7 as uuid } from 'uuid';
import { type Database, databaseTime, json, type Tables } from '../../platform/database/database.ts';
import { redactText } from '../../platform/log.ts';
import { type Finding, findWhatIsWrong } from './findings.ts';
import type { Alert } from './tables.ts';

/**
 * An alert is sent once its cause has lasted `TELL_AFTER_MS`, and resolved once it has been gone for
 * `OVER_AFTER_MS`.
 */
const TELL_AFTER_MS = 2 * 60_000;
const OVER_AFTER_MS = 5 * 60_000;
/** New cases of a cause that was already reported are reported again after this time. */
const TELL_AGAIN_AFTER_MS = 30 * 60_000;
const MOST_ACCOUNTS = 10;
const LONGEST_EXAMPLE = 300;

type Known = Selectable<Tables['alerts']>;

/** The alert rows to save, those to delete, and the alerts to send. All are empty while nothing changes. */
export interface Review {
  save: Insertable<Tables['alerts']>[];
  forget: string[];
  tell: Alert[];
}

function firing({ cause, title, count, accounts, example, advice }: Finding, { since }: Known): Alert {
  return {
    cause,
    status: 'firing',
    title,
    since: since.toISOString(),
    count,
    accounts: accounts.slice(0, MOST_ACCOUNTS),
    accountCount: accounts.length,
    example: example ? redactText(example).slice(0, LONGEST_EXAMPLE) : undefined,
    advice,
  };
}

const hasNewCases = ({ isOutage, count, newest }: Finding, { toldCount, toldNewest }: Known) =>
  !isOutage && (count > toldCount || Number(newest) > Number(toldNewest));

function compare(findings: Finding[], known: Known[], now: Date): Review {
  const review: Review = { save: [], forget: [], tell: [] };
  const hasPassed = (ms: number, since: Date) => now.getTime() - since.getTime() >= ms;

  for (const finding of findings) {
    const { cause, title, count, newest } = finding;
    const row = known.find((row) => row.cause === cause);
    const isNews = row?.toldAt
      ? hasNewCases(finding, row) && hasPassed(TELL_AGAIN_AFTER_MS, row.toldAt)
      : row && hasPassed(TELL_AFTER_MS, row.since);
    if (!row) {
      review.save.push({ cause, title });
    } else if (isNews) {
      review.save.push({ ...row, goneSince: null, toldAt: now, toldCount: count, toldNewest: newest });
      review.tell.push(firing(finding, row));
    } else if (row.goneSince || (!finding.isOutage && count < row.toldCount)) {
      review.save.push({ ...row, goneSince: null, toldCount: Math.min(count, row.toldCount) });
    }
  }

  for (const row of known.filter(({ cause }) => !findings.some((finding) => finding.cause === cause))) {
    const { cause, title, since, toldAt, goneSince } = row;
    if (!toldAt) {
      review.forget.push(cause);
    } else if (!goneSince) {
      review.save.push({ ...row, goneSince: now });
    } else if (hasPassed(OVER_AFTER_MS, goneSince)) {
      review.forget.push(cause);
      review.tell.push({ cause, status: 'resolved', title, since: since.toISOString() });
    }
  }
  return review;
}

/** Compares what is wrong now with what the operator has been told. It writes nothing. */
export async function reviewAlerts(db: Database): Promise<Review> {
  const known = await db.selectFrom('alerts').selectAll().orderBy('cause').execute();
  const now = await databaseTime(db);
  const findings = await findWhatIsWrong(db);
  // An outage causes a backlog and late bookings, during it and just after, so those get no alert of their own.
  const isOutage = known.some(({ cause }) => cause === 'apaleo_outage' || cause === 'queue_down');
  const isTold = (cause: string) => known.some((row) => row.cause === cause && row.toldAt);
  const worthTelling = findings.filter(
    ({ cause }) => !['backlog', 'late_bookings'].includes(cause) || !isOutage || isTold(cause),
  );
  return compare(worthTelling, known, now);
}

/**
 * Stores the message in the same transaction as the alerts' state, so it is neither lost nor created twice.
 */
export async function storeReview(db: Database, { save, forget, tell }: Review): Promise<void> {
  const changed = [...forget, ...save.map(({ cause }) => cause)];
  if (changed.length > 0) await db.deleteFrom('alerts').where('cause', 'in', changed).execute();
  if (save.length > 0) await db.insertInto('alerts').values(save).execute();
  if (tell.length > 0)
    await db
      .insertInto('alertMessages')
      .values({ id: uuid(), alerts: json(tell) })
      .execute();
}
