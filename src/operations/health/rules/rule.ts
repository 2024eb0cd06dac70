import { type RawBuilder, sql } from 'kysely';

export const TOPICS = ['connection', 'bookings', 'payments', 'channels'] as const;
export type Topic = (typeof TOPICS)[number];

/** The first of these that applies is the status of a channel or an account. */
export const VERDICT_STATUSES = ['paused', 'failing', 'behind'] as const;
export type VerdictStatus = (typeof VERDICT_STATUSES)[number];

export const PARTIES = ['hotel', 'partner', 'operator'] as const;

type Sql = RawBuilder<unknown>;

/** A query with one row for each thing that is wrong. All fields but `from` are expressions over that row. */
export interface Cases {
  /** What follows `from` in the query. It must have a column `account`. */
  from: Sql;
  /** Rows with the same id count once. */
  id: Sql;
  since: Sql;
  /** When it last happened. */
  at?: Sql;
  /** Gives each channel a verdict of its own. Without it, the verdict is the account's. */
  channel?: Sql;
  /** A channel that an account's verdict keeps from getting rates. */
  affects?: Sql;
  booking?: Sql;
  property?: Sql;
  /** The problem's code. */
  code?: Sql;
  /** An id or a date for the verdict's words. It must not be free text, which could name a guest. */
  subject?: Sql;
  /** What the other system answered. */
  detail?: Sql;
  /** Whether this case makes a verdict `failing` that would otherwise be `behind`. */
  isFailing?: Sql;
}

/** The cases of one verdict, summed up. */
export interface Summary {
  count: number;
  /** In order, and each once. */
  subjects: string[];
  properties: string[];
  codes: string[];
  /** One of the bookings, and the only one if `count` is 1. */
  booking: string | null;
  channel: { id: string; name: string };
}

export interface Words {
  /** What is wrong, as one sentence. */
  reason: string;
  /** What that means for the hotel. */
  meaning: string;
  /** Who can mend it, and how. */
  who: (typeof PARTIES)[number];
  advice: string;
  /** The page of the hotel's console on which to mend it. */
  route: string;
}

/** How the operator's webhook reports a rule's cases, over all accounts. */
export interface AlertRule {
  /** The alert's cause, if it is not the rule's. */
  name?: string;
  /** One alert for each value, which follows the name after a colon. */
  by?: Sql;
  /** Which cases are reported. Default: all. */
  when?: Sql;
  example?: Sql;
  isOutage?: true;
  title(by: string): string;
  advice(by: string): string;
}

/** One way in which an account or a channel can be unwell. */
export interface Rule {
  cause: string;
  topic: Topic;
  status: VerdictStatus;
  cases: Cases;
  /** With fewer cases there is no verdict. */
  atLeast?: number;
  /** This many cases make it `failing`. */
  failingFrom?: number;
  /** The gateway cannot always see that it has been dealt with, so a person may say so. */
  isDismissible?: true;
  /** It holds for a hotel that has disconnected too. */
  outlastsDisconnect?: true;
  /** Causes that say nothing new about the same channel or account while this one holds. */
  hides?: string[];
  words(summary: Summary): Words;
  alert?: AlertRule;
}

/** The rule's `from`, without the cases that a person has dealt with. */
export function openCases({ cause, cases, isDismissible }: Rule): Sql {
  if (!isDismissible) return sql`(select * from ${cases.from}) found`;
  // `up_to` has passed through JavaScript, which has only milliseconds.
  return sql`(
    select * from (select * from ${cases.from}) found where not exists (
      select from (select account as owner, key as verdict, up_to from dismissed_verdicts) dismissed
      where owner = account and verdict = concat_ws(':', ${cause}::text, ${cases.channel ?? sql`null`})
        and up_to >= date_trunc('milliseconds', ${cases.at ?? cases.since}))
  ) found`;
}

const MOST_NAMED = 3;

/** "A, B, C and 4 more". */
export const someOf = (names: string[]) =>
  names.slice(0, MOST_NAMED).join(', ') +
  (names.length > MOST_NAMED ? ` and ${names.length - MOST_NAMED} more` : '');

export const channelPage = ({ channel }: Summary, rest = '') => `/console/channels/${channel.id}${rest}`;

export const bookingsPage = ({ count, booking }: Summary, filter: string) =>
  count === 1 && booking ? `/console/bookings/${booking}` : `/console/bookings?${filter}`;

/** As SQL: the channels of hotels that have not left. */
export const currentChannels = sql`(
  select channels.id as channel_id, account, channels.name, channel_code, active, paused, channels.created_at
  from channels join accounts on code = account
  where removed_at is null and status in ('connected', 'must_reconnect')
) channel`;

/**
 * As SQL: the newest run of `bookings`. `offset 0` makes Postgres find it by its id. In an outage the statistics
 * know of no waiting runs, and a plain join would read all of them for each booking.
 */
export const runOfBooking = sql`lateral (select * from runs where id = bookings.run_id offset 0) runs`;
