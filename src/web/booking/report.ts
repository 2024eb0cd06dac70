import type { FastifyReply } from 'fastify';
import { DateTime } from 'luxon';
import { readReport } from '../../operations/reports/read.ts';
import { sendReport } from '../../operations/reports/routes.ts';
import { type Group, type Row, reportQuery, type Total } from '../../operations/reports/schemas.ts';
import { Sums, totalsOf } from '../../operations/reports/sums.ts';
import type { Clock } from '../../platform/clock.ts';
import type { Database } from '../../platform/database/database.ts';
import { checkInput } from '../../platform/refusal.ts';
import { type Controls, card, emptyState, field, notice, table, withQuery } from '../shared/components.ts';
import { type Html, html, type Part } from '../shared/html.ts';
import { faultInWords } from '../shared/labels.ts';
import type { Page } from '../shared/site.ts';
import { dateText } from '../shared/words.ts';
import { money } from './rooms.ts';

const ROWS_SHOWN = 100;

const DATE_CHOICES = [
  ['arrival', 'Arrival'],
  ['departure', 'Departure'],
  ['booked', 'Day of booking'],
] as const;

const STATUSES: Record<string, string> = {
  InHouse: 'In house',
  CheckedOut: 'Checked out',
  Canceled: 'Cancelled',
  NoShow: 'No-show',
  NotBooked: 'Not booked',
};

export interface ReportVisit {
  db: Database;
  clock: Clock;
  reply: FastifyReply;
  /** The console's first page. */
  home: string;
  values: Record<string, string | undefined>;
  /** A hotel's account. An operator has none, and may choose one. */
  ownAccount?: string;
  show(page: (ui: Controls) => Page): FastifyReply;
}

const AMOUNT_HEADINGS = ['Revenue', 'Commission', 'Captured', 'Refunded'];

const amountCells = ({ revenue, commission, captured, refunded, currency }: Total) =>
  [revenue, commission, captured, refunded].map((amount) => money(amount, currency));

function sumCard<Sum extends Total>(title: string, heading: string, sums: Sum[], name: (sum: Sum) => Part) {
  const rows = sums.map((sum) => [
    name(sum),
    sum.bookings,
    sum.cancellations,
    sum.roomNights,
    ...amountCells(sum),
  ]);
  return card(
    title,
    table([heading, 'Bookings', 'Cancelled', 'Room nights', ...AMOUNT_HEADINGS], rows, html``),
  );
}

function sumCards(groups: Group[], showsAccount: boolean): Html[] {
  const months = new Sums(['month']).add(groups).list();
  const hotels = new Sums(['account', 'property']).add(groups).list();
  const channels = new Sums(['account', 'channel', 'channelId']).add(groups).list();
  const sources = new Sums(['source']).add(groups).list();
  const within = (account: string, name: string) => (showsAccount ? `${account} · ${name}` : name);
  return [
    sumCard('Total', 'Currency', totalsOf(groups), ({ currency }) => currency),
    sumCard('By month', 'Month', months, ({ month }) =>
      dateText(`${month}-01`, { month: 'long', year: 'numeric' }),
    ),
    sumCard('By hotel', 'Hotel', hotels, ({ account, property }) => within(account, property)),
    sumCard('By channel', 'Channel', channels, ({ account, channel }) => within(account, channel)),
    sumCard('By source', 'Source', sources, ({ source }) => source ?? 'None given'),
  ];
}

function roomCard(ui: Controls, home: string, rows: Row[]): Html {
  const cells = rows
    .slice(0, ROWS_SHOWN)
    .map((row) => [
      html`${ui.link(`${home}/bookings/${encodeURIComponent(row.confirmation)}`, row.number)}<small>${row.guest}</small>`,
      html`${row.property}<small>${[row.channel, row.source].filter(Boolean).join(' · ')}</small>`,
      row.arrival && row.departure && `${dateText(row.arrival)} to ${dateText(row.departure)}`,
      html`${STATUSES[row.status] ?? row.status}${row.note && html`<small>${row.note}</small>`}`,
      ...amountCells(row),
    ]);
  const more =
    rows.length > ROWS_SHOWN &&
    html`<p class="quiet">These are the first ${ROWS_SHOWN}. The CSV file has all.</p>`;
  return card(
    'Rooms',
    html`${more}${table(['Booking', 'Hotel', 'Stay', 'Status', ...AMOUNT_HEADINGS], cells, html``)}`,
  );
}

function caveats(groups: Group[]): Part {
  const count = (figure: 'notInApaleo' | 'incomplete') =>
    groups.reduce((sum, group) => sum + group[figure], 0);
  const [notInApaleo, incomplete] = [count('notInApaleo'), count('incomplete')];
  return [
    notInApaleo > 0 &&
      notice(
        'info',
        `Rooms that are not in apaleo yet, and count with the channel's figures: ${notInApaleo}.`,
      ),
    incomplete > 0 && notice('warn', `Rooms that lack a figure: ${incomplete}. Each one's note says which.`),
  ];
}

/** The report of both consoles: a page of sums, or with `format=csv` the file. It starts with this month. */
export async function showReport(visit: ReportVisit): Promise<FastifyReply> {
  const { db, reply, home, values, ownAccount } = visit;
  const route = `${home}/reports`;
  const today = DateTime.fromJSDate(visit.clock.now(), { zone: 'UTC' });
  const asked = {
    from: values.from || today.startOf('month').toISODate(),
    to: values.to || today.endOf('month').toISODate(),
    by: values.by || undefined,
    account: ownAccount ? undefined : values.account,
  };
  const format = values.format === 'csv' ? 'csv' : undefined;
  const { value: query, errors } = checkInput(reportQuery, {
    ...asked,
    format,
    account: ownAccount ?? asked.account,
  });
  if (query && format) return sendReport(db, query, reply);
  if (!query) reply.code(422);

  const rows: Row[] = [];
  const keepFirst = async (batch: Row[]) =>
    rows.length <= ROWS_SHOWN && rows.push(...batch.slice(0, ROWS_SHOWN + 1));
  const groups = query && (await readReport(db, query, keepFirst));

  const input = (name: keyof typeof asked, label: string) => {
    const fault = errors.find(({ path }) => path === name);
    return { name, label, value: asked[name], error: fault && `This ${faultInWords(fault.message)}.` };
  };
  const filters = [
    field({ ...input('from', 'First day'), type: 'date' }),
    field({ ...input('to', 'Last day'), type: 'date' }),
    field({ ...input('by', 'Count by'), options: [...DATE_CHOICES] }),
    !ownAccount && field(input('account', 'Account')),
  ];
  const hasRows = groups && rows.length > 0;
  const empty = groups && !hasRows && emptyState('No booking is in this period', 'Choose other days.');
  return visit.show((ui) => ({
    title: 'Reports',
    lead: 'What the channels have booked, as apaleo has it now. Revenue includes extras and VAT.',
    actions: hasRows && ui.linkButton(withQuery(route, { ...asked, format: 'csv' }), 'Download CSV'),
    body: html`<section>${ui.filterBar(route, filters, 'Show')}${empty}</section>
${hasRows && html`<div class="report">${caveats(groups)}${sumCards(groups, !query.account)}${roomCard(ui, home, rows)}</div>`}`,
  }));
}
