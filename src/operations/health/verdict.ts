import { sql } from 'kysely';
import type { Database } from '../../platform/database/database.ts';
import { redactText } from '../../platform/log.ts';
import {
  openCases,
  type Rule,
  type Topic,
  VERDICT_STATUSES,
  type VerdictStatus,
  type Words,
} from './rules/rule.ts';
import { RULES } from './rules/rules.ts';

export { TOPICS, type Topic } from './rules/rule.ts';

const LONGEST_DETAIL = 600;

/** One thing that is wrong for an account, or for one of its channels. */
export interface Verdict extends Words {
  account: string;
  /** Unique within the account, and the same for as long as this is wrong. */
  key: string;
  cause: string;
  topic: Topic;
  /** `failing` needs a person now. `behind` is worth a look, and `paused` is somebody's choice. */
  status: VerdictStatus;
  channel?: { id: string; name: string } | undefined;
  /** The channels that get no rates because of this verdict on their account. */
  affects: string[];
  /** The properties that it is about, if it is not about all. */
  properties: string[];
  since: Date;
  /** When its newest case began. */
  latest: Date;
  /** How many bookings, payments or requests it is about. */
  count: number;
  isDismissible: boolean;
  /** What the partner, apaleo or Adyen answered. No other field can quote a guest, so keep this one out of mail. */
  detail?: string | undefined;
}

interface Row {
  position: number;
  account: string;
  channelId: string | null;
  channelName: string | null;
  count: number;
  since: Date;
  latest: Date;
  isFailing: boolean | null;
  booking: string | null;
  subjects: string[] | null;
  affects: string[] | null;
  properties: string[] | null;
  codes: string[] | null;
  detail: string | null;
}

const NONE = sql`null`;

function selectCases(rule: Rule, position: number) {
  const { id, since, at = since, channel = NONE, affects = NONE, booking = NONE } = rule.cases;
  const { property = NONE, code = NONE, subject = NONE, detail = NONE, isFailing = NONE } = rule.cases;
  return sql`
    select ${sql.lit(position)} as position, account::text, (${channel})::uuid as channel_id, (${id})::text as id,
      ${since} as since, ${at} as at, (${affects})::text as affects, (${booking})::text as booking,
      (${property})::text as property, (${subject})::text as subject,
      (${code})::text as code, (${detail})::text as detail, (${isFailing})::boolean as is_failing
    from ${openCases(rule)}`;
}

const allCases = sql.join(RULES.map(selectCases), sql` union all `);

/** Postgres overestimates these queries, and would take far longer to compile them than to run them. */
export async function withoutJit<Result>(
  db: Database,
  read: (db: Database) => Promise<Result>,
): Promise<Result> {
  if (!db.isTransaction) return db.transaction().execute((transaction) => withoutJit(transaction, read));
  await sql`set local jit = off`.execute(db);
  return read(db);
}

async function readRows(db: Database, accounts: string[] | undefined): Promise<Row[]> {
  const isWanted = accounts ? sql`account = any(${accounts})` : sql`account is not null`;
  const { rows } = await sql<Row>`
    select found.*, channels.name as channel_name from (
      select position, account, channel_id, greatest(count(distinct id), 1) as count, min(since) as since,
        coalesce(max(at), min(since)) as latest, bool_or(is_failing) as is_failing, max(booking) as booking,
        array_agg(distinct subject) filter (where subject is not null) as subjects,
        array_agg(distinct affects) filter (where affects is not null) as affects,
        array_agg(distinct property) filter (where property is not null) as properties,
        array_agg(distinct code) filter (where code is not null) as codes,
        (array_agg(detail order by at desc) filter (where detail <> ''))[1] as detail
      from (${allCases}) cases where ${isWanted} group by 1, 2, 3
    ) found left join channels on channels.id = channel_id
    order by position, since, found.account, channel_id`.execute(db);
  return rows;
}

function toVerdict(rule: Rule, row: Row): Verdict {
  const { cause, topic, failingFrom = Number.POSITIVE_INFINITY } = rule;
  const { account, channelId, count, since, latest, booking, detail } = row;
  const properties = row.properties ?? [];
  const channel = { id: channelId ?? '', name: row.channelName ?? '' };
  return {
    account,
    key: channelId ? `${cause}:${channelId}` : cause,
    cause,
    topic,
    status: row.isFailing || count >= failingFrom ? 'failing' : rule.status,
    channel: channelId ? channel : undefined,
    affects: row.affects ?? [],
    properties,
    since,
    latest,
    count,
    isDismissible: rule.isDismissible ?? false,
    ...rule.words({
      count,
      booking,
      channel,
      properties,
      codes: row.codes ?? [],
      subjects: row.subjects ?? [],
    }),
    detail: detail ? redactText(detail).slice(0, LONGEST_DETAIL) : undefined,
  };
}

function withoutHidden(found: { rule: Rule; row: Row }[]) {
  const nameOf = (cause: string, { account, channelId }: Row) => `${account} ${channelId} ${cause}`;
  const hidden = new Set(
    found.flatMap(({ rule, row }) => rule.hides?.map((cause) => nameOf(cause, row)) ?? []),
  );
  // Hardly anything is asked of a hotel that has left.
  const gone = new Set(found.flatMap(({ rule, row }) => (rule.cause === 'disconnected' ? row.account : [])));
  return found.filter(({ rule, row }) =>
    gone.has(row.account)
      ? rule.cause === 'disconnected' || rule.outlastsDisconnect
      : !hidden.has(nameOf(rule.cause, row)),
  );
}

/** All that is wrong now, for some accounts or for all. It takes one query, however many there are. */
export async function verdictsOf(db: Database, account?: string | string[]): Promise<Verdict[]> {
  const rows = await withoutJit(db, (db) => readRows(db, typeof account === 'string' ? [account] : account));
  const found = rows.flatMap((row) => {
    const rule = RULES[row.position];
    return rule && row.count >= (rule.atLeast ?? 1) ? { rule, row } : [];
  });
  return withoutHidden(found)
    .map(({ rule, row }) => toVerdict(rule, row))
    .sort((a, b) => VERDICT_STATUSES.indexOf(a.status) - VERDICT_STATUSES.indexOf(b.status));
}

/** As SQL: the confirmations of the account's bookings that have this problem, dismissed or not. */
export function bookingsWith(cause: string, account: string) {
  const cases = RULES.find((rule) => rule.cause === cause)?.cases;
  return cases?.booking
    ? sql<string>`(select ${cases.booking} from (select * from ${cases.from}) found where account = ${account})`
    : undefined;
}
