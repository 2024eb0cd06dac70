import type { Selectable } from 'kysely';
import type { Tables } from '../../platform/database/database.ts';
import { RULES } from '../health/rules/rules.ts';
import type { Topic, Verdict } from '../health/verdict.ts';
import { titleOf } from './wording.ts';

/** A problem waits this long, so that others with the same cause join its mail and a brief one makes none. */
const TELL_AFTER_MS = 15_000;
/** A problem that comes back within this time was never over. */
const OVER_AFTER_MS = 25_000;
/** More bookings or payments under a verdict that has been told make another mail, but not sooner than this. */
const TELL_AGAIN_AFTER_MS = 30 * 60_000;

/** The verdicts under which nothing reaches apaleo. */
const OUTAGES = ['must_reconnect', 'client_rejected', 'apaleo_outage'];
/** Bookings pile up during an outage. The mail about the outage has said so, and their number is no news. */
const BACKLOG = 'late_bookings';

export type Problem = Selectable<Tables['mailProblems']>;

export interface Reader {
  id: string;
  topics: Topic[];
  confirmedAt: Date;
  /** False while the recipient has had too many mails. What is due then waits, and goes into one. */
  mayGetMail: boolean;
}

export interface Grouping {
  /** All that is to be remembered for the recipient. */
  problems: Problem[];
  tell: Verdict[];
  over: Problem[];
}

/** Only a dismissible verdict dates its cases by when they began. A held booking's date moves with each retry. */
const hasNewCases = (verdict: Verdict, toldCount: number, toldAt: Date) =>
  (verdict.topic === 'bookings' || verdict.topic === 'payments') &&
  verdict.cause !== BACKLOG &&
  (verdict.count > toldCount || (verdict.isDismissible && verdict.latest > toldAt));

/** Where dates do not show a new case, it must stay news even if an old one ends before the next mail. */
const stillTold = ({ count, isDismissible }: Verdict, toldCount: number) =>
  count > toldCount && !isDismissible ? 0 : Math.min(count, toldCount);

const isPartOfOutage = ({ cause }: Verdict, known: Problem[]) =>
  cause === BACKLOG && known.some(({ key, toldAt }) => toldAt && OUTAGES.includes(key));

const hides = ({ cause, key }: Verdict, problem: Problem) =>
  RULES.find((rule) => rule.cause === cause)?.hides?.some(
    (hidden) => key.replace(cause, hidden) === problem.key,
  );

/** A pause or a more serious verdict takes a problem off the list, and does not end it. */
const lasts = (problem: Problem, verdicts: Verdict[]) =>
  verdicts.some(
    (verdict) =>
      verdict.key === problem.key ||
      hides(verdict, problem) ||
      (verdict.status === 'paused' && verdict.channel?.id === problem.channelId),
  );

/** Compares an account's verdicts with what one recipient has been told, and decides what to say now. */
export function groupForMail(reader: Reader, verdicts: Verdict[], known: Problem[], now: Date): Grouping {
  const hasPassed = (ms: number, since: Date) => +now - +since >= ms;
  const chosen = <Item extends { topic: Topic }>(items: Item[]) =>
    items.filter(({ topic }) => reader.topics.includes(topic));

  const failing = chosen(verdicts)
    .filter(({ status }) => status === 'failing')
    .map((verdict) => {
      const { key, topic, channel } = verdict;
      const old = known.find((problem) => problem.key === key);
      const problem: Problem = old
        ? { ...old, goneSince: null, toldCount: stillTold(verdict, old.toldCount) }
        : {
            recipientId: reader.id,
            key,
            topic,
            channelId: channel?.id ?? null,
            title: titleOf(verdict),
            seenAt: now,
            toldAt: null,
            toldCount: 0,
            goneSince: null,
          };
      return { verdict, problem };
    });
  const news = failing.filter(({ verdict, problem: { toldAt, toldCount } }) =>
    toldAt
      ? hasNewCases(verdict, toldCount, toldAt) && hasPassed(TELL_AGAIN_AFTER_MS, toldAt)
      : !isPartOfOutage(verdict, known),
  );
  // What was wrong before the address was confirmed has had its time to gather.
  const isNewsDue = news.some(
    ({ verdict, problem }) => hasPassed(TELL_AFTER_MS, problem.seenAt) || verdict.since < reader.confirmedAt,
  );
  const tell = reader.mayGetMail && isNewsDue ? news : [];
  for (const { verdict, problem } of tell)
    Object.assign(problem, { toldAt: now, toldCount: verdict.count, title: titleOf(verdict) });

  const notFailing = chosen(known)
    .filter(({ key, toldAt }) => toldAt && !failing.some(({ verdict }) => verdict.key === key))
    .map((problem) => ({
      ...problem,
      goneSince: lasts(problem, verdicts) ? null : (problem.goneSince ?? now),
    }));
  const isOverDue = notFailing.some(({ goneSince }) => goneSince && hasPassed(OVER_AFTER_MS, goneSince));
  const over = reader.mayGetMail && isOverDue ? notFailing.filter(({ goneSince }) => goneSince) : [];

  return {
    problems: [
      ...failing.map(({ problem }) => problem),
      ...notFailing.filter((problem) => !over.includes(problem)),
    ],
    tell: tell.map(({ verdict }) => verdict),
    over,
  };
}
