import { type PreviewRow, previewRows, ROWS_ON_PAGE } from '../../adapters/files/import-rows.ts';
import type { CheckedImport } from '../../adapters/files/imports.ts';
import { OUTCOME_LABELS } from '../../adapters/files/report.ts';
import { changesBetween } from '../../adapters/files/stay-words.ts';
import { getBookings } from '../../domain/bookings/views/hotel-view.ts';
import { counted } from '../../platform/text.ts';
import { badge, card, emptyState, field, notice, table, withQuery } from '../shared/components.ts';
import { type Html, html } from '../shared/html.ts';
import type { Question } from '../shared/question.ts';
import { findingsCard } from './import-parts.ts';
import {
  type Count,
  countLinks,
  NO_MATCH,
  outcomeCounts,
  rowQuery,
  showField,
  staysOf,
} from './import-stays.ts';
import type { Visit } from './visit.ts';

const DOUBTS_ASKED = 10;

const numberOf = ({ message }: PreviewRow) => message.sharedNumber ?? message.id;

function whatHappens({ forecast, message, before }: PreviewRow): Html | false {
  if (!forecast) return false;
  const { outcome, skippedBecause, heldBecause, doubts = [] } = forecast;
  const changes = outcome === 'changed' ? changesBetween(before, message.content) : [];
  const isNews = outcome === 'new' || outcome === 'changed';
  return html`${outcome !== 'held' && badge(OUTCOME_LABELS[outcome], isNews ? 'info' : outcome === 'skipped' ? 'warn' : 'plain')}
${heldBecause && badge('Will be held', 'warn')}${[...changes, skippedBecause, heldBecause].map((text) => text && html`<p>${text}</p>`)}
${doubts.map(({ message }) => html`<p class="bad">${message}</p>`)}`;
}

function countsOf({ report }: CheckedImport): Count[] {
  return [
    ...outcomeCounts(report.outcomes).filter(([show]) => show !== 'held'),
    ['held', 'Will be held', report.willBeHeld ?? report.outcomes.held],
    ['doubted', 'Look wrong', report.doubted ?? 0],
  ];
}

async function staysCard(visit: Visit, at: string, current: CheckedImport): Promise<Html> {
  const query = rowQuery(visit);
  const { show, search } = query;
  const page = await previewRows(visit.db, current.id, query);
  const rows = page.items.map((row) => [
    html`${numberOf(row)}<small>Line ${row.line}, ${row.hotel}</small>`,
    staysOf(row.message.content.status === 'confirmed' ? row.message.content : row.before),
    whatHappens(row),
  ]);
  const filters = [
    field({ name: 'q', label: 'Guest or number', type: 'search', value: search }),
    showField(countsOf(current), show),
  ];
  const isLong = current.report.bookings > 10 || show || search;
  return card(
    'The bookings as they were read',
    html`<div id="rows" class="import-rows">${isLong && visit.ui.filterBar(`${at}#rows`, filters, 'Show')}
${table(['Booking', 'Stay', 'What happens'], rows, NO_MATCH)}${visit.ui.pager(at, { show, q: search, cursor: visit.values.cursor }, page.next)}</div>`,
  );
}

async function missingCard(visit: Visit, at: string, { report, account }: CheckedImport, length: number) {
  const { count = 0, confirmations = [] } = report.missing ?? {};
  const isAll = visit.values.show === 'missing';
  const start = isAll ? rowQuery(visit).afterLine : 0;
  const bookings = await getBookings(visit.db, account, confirmations.slice(start, start + length));
  const rows = bookings.map(({ confirmation, id, stay }) => [
    visit.ui.link(`/console/bookings/${confirmation}`, id),
    staysOf(stay),
  ]);
  const next = start + length < confirmations.length ? String(start + length) : null;
  const more = isAll
    ? visit.ui.pager(at, { show: 'missing', cursor: visit.values.cursor }, next)
    : next && html`<p>${visit.ui.link(withQuery(at, { show: 'missing' }), 'Show all that are missing')}</p>`;
  const cut =
    isAll &&
    count > confirmations.length &&
    ` The first ${confirmations.length.toLocaleString('en')} are listed.`;
  return card(
    'Missing from this file',
    html`<p>The earlier list had ${counted(count, 'booking')} that this file does not. A missing booking stays booked. To cancel it, give it a row with the status “cancelled”.${cut}</p>
<div class="import-rows">${table(['Booking', 'Stay'], rows, emptyState('Nothing more', 'This is the end of the list.'))}</div>${more}`,
    isAll && visit.ui.linkButton(at, "Show the file's bookings", 'small'),
  );
}

const MISSING_AT_FIRST = 5;

/** The page of a file that waits for the go-ahead. */
export async function preview(visit: Visit, at: string, current: CheckedImport): Promise<Html> {
  const { ui } = visit;
  const { report, overwrite } = current;
  const { doubted = 0, missing, outcomes } = report;
  const changesNothing = outcomes.unchanged + outcomes.skipped === report.bookings;
  const notices = [
    changesNothing && notice('info', 'Importing this file would change nothing.'),
    doubted > 0 &&
      notice(
        'warn',
        html`${counted(doubted, 'booking has', 'bookings have')} dates or a price that may be a mistake. ${ui.link(`${withQuery(at, { show: 'doubted' })}#rows`, 'Check before you import')}.`,
      ),
    overwrite && notice('warn', 'It overwrites what the channel or a later file has changed.'),
  ];
  const counts: Count[] = [...countsOf(current), ['missing', 'Missing from this file', missing?.count ?? 0]];
  const summary = card(
    'What importing will do',
    html`<p>The file has no errors. It holds ${counted(report.bookings, 'booking')} in ${counted(report.rows, 'row')}, and nothing is booked yet.</p>
${countLinks(visit, at, counts)}${notices}
<div class="actions">${ui.postButton(`${at}/confirm`, `Import ${counted(report.bookings, 'booking')}`, 'primary')}${ui.postButton(`${at}/stop`, 'Discard')}</div>`,
  );
  if (visit.values.show === 'missing')
    return html`${summary}<div id="rows">${await missingCard(visit, at, current, ROWS_ON_PAGE)}</div>`;
  const { show, q, cursor } = visit.values;
  const isFirstView = !(show || q || cursor);
  return html`${summary}${isFirstView && findingsCard('Warnings', report.warnings, report.warningCount)}
${isFirstView && Boolean(missing?.count) && (await missingCard(visit, at, current, MISSING_AT_FIRST))}${await staysCard(visit, at, current)}`;
}

/** Asked before a file with implausible bookings is imported. */
export async function questionOfDoubts(
  { db }: Visit,
  at: string,
  { id, report }: CheckedImport,
): Promise<Question> {
  const { doubted = 0 } = report;
  const rows = (await previewRows(db, id, { show: 'doubted', afterLine: 0 })).items.slice(0, DOUBTS_ASKED);
  const items = rows.map(
    (row) =>
      html`<li>${numberOf(row)}, line ${row.line}. ${row.forecast?.doubts?.map(({ message }) => `${message} `)}</li>`,
  );
  return {
    title: `Import although ${counted(doubted, 'booking looks', 'bookings look')} wrong?`,
    follows: html`<ul>${items}${doubted > rows.length && html`<li>And ${(doubted - rows.length).toLocaleString('en')} more.</li>`}</ul>
<p>If the file is wrong, go back, discard it and correct it. Otherwise these are booked as they are, with a note for the front desk.</p>`,
    yes: 'Import as it is',
    back: at,
  };
}
