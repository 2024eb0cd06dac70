import { expect, it } from 'vitest';
import { TOPICS, type Verdict } from '../../../src/operations/health/verdict.ts';
import { groupForMail, type Problem } from '../../../src/operations/mail/grouping.ts';

const at = (seconds: number) => new Date(seconds * 1000);

const verdict = (key: string, topic: Verdict['topic']): Verdict => ({
  account: 'DEMO',
  key,
  cause: key.replace(/:.*/, ''),
  topic,
  who: 'operator',
  status: 'failing',
  since: at(1),
  latest: at(1),
  count: 1,
  affects: [],
  properties: [],
  isDismissible: false,
  reason: key,
  meaning: '',
  advice: '',
  route: '/console',
});

const outage = verdict('apaleo_outage', 'connection');
const late = verdict('late_bookings', 'bookings');

/** The mails that one recipient gets in an hour, if the verdicts are read every ten seconds. */
function mailsOf(verdictsAt: (second: number) => Verdict[], mayGetMail = (_second: number) => true) {
  const mails: string[] = [];
  let known: Problem[] = [];
  for (let second = 10; second <= 3600; second += 10) {
    const reader = { id: 'r', topics: [...TOPICS], confirmedAt: at(0), mayGetMail: mayGetMail(second) };
    const { problems, tell, over } = groupForMail(reader, verdictsAt(second), known, at(second));
    known = problems;
    if (over.length > 0) mails.push(`${second} over ${over.map(({ key }) => key)}`);
    if (tell.length > 0) mails.push(`${second} ${tell.map(({ key }) => key)}`);
  }
  return mails;
}

it('makes one mail of an outage and the bookings that pile up in it', () => {
  const verdictsAt = (second: number) => [
    ...(second < 3000 ? [outage] : []),
    ...(second > 600 && second < 3020 ? [{ ...late, count: second, latest: at(second) }] : []),
  ];
  expect(mailsOf(verdictsAt)).toEqual(['30 apaleo_outage', '3030 over apaleo_outage']);
});

it('tells of bookings that are still late after the outage', () => {
  expect(mailsOf((second) => (second < 100 ? [outage] : second < 200 ? [outage, late] : [late]))).toEqual([
    '30 apaleo_outage',
    '230 over apaleo_outage',
    '240 late_bookings',
  ]);
});

it('puts channels that fail close together into one mail, and is quiet about one that comes and goes', () => {
  const [first, second] = [
    verdict('partner_endpoint:1', 'channels'),
    verdict('partner_endpoint:2', 'channels'),
  ];
  const verdictsAt = (now: number) => [...(now % 60 === 0 ? [] : [first]), ...(now >= 30 ? [second] : [])];
  expect(mailsOf(verdictsAt)).toEqual(['30 partner_endpoint:1,partner_endpoint:2']);
});

it('does not call a problem over when a worse one hides it', () => {
  const [behind, failing] = [
    verdict('rates_behind:1', 'channels'),
    verdict('partner_endpoint:1', 'channels'),
  ];
  expect(mailsOf((second) => (second < 100 ? [behind] : second < 200 ? [failing] : []))).toEqual([
    '30 rates_behind:1',
    '120 partner_endpoint:1',
    '230 over partner_endpoint:1,rates_behind:1',
  ]);
});

it('keeps what is due until a recipient who has had too many mails may get another', () => {
  expect(
    mailsOf(
      () => [late],
      (second) => second >= 1000,
    ),
  ).toEqual(['1000 late_bookings']);
});
