import { type Delivery, resultRows } from '../../adapters/files/import-rows.ts';
import { type CheckedImport, tallySoFar } from '../../adapters/files/imports.ts';
import { changesSomething, OUTCOME_LABELS, sumOfTally } from '../../adapters/files/report.ts';
import { getBookings } from '../../domain/bookings/views/hotel-view.ts';
import { listRuns } from '../../engine/find-runs.ts';
import { counted } from '../../platform/text.ts';
import { bookingState } from '../booking/state.ts';
import { ago, card, notice, table, withQuery } from '../shared/components.ts';
import { type Html, html } from '../shared/html.ts';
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

export async function progress(visit: Visit, at: string, { id, report, via }: CheckedImport): Promise<Html> {
  const { db, ui } = visit;
  const tally = await tallySoFar(db, id);
  const [run] = await listRuns(db, { id }, 1);
  const taken = sumOfTally(tally);
  const advice =
    via === 'command'
      ? 'If the command was interrupted, running it again goes on from here.'
      : 'It goes on if you leave this page.';
  return card(
    'Importing',
    html`<label for="progress">${taken.toLocaleString('en')} of ${counted(report.bookings, 'booking')}</label>
<progress id="progress" max="${report.bookings}" value="${taken}"></progress>
${run?.problem && notice(run.state === 'failed' ? 'bad' : 'warn', run.problem.message)}${countLinks(visit, undefined, outcomeCounts(tally))}
<div class="row"><p class="quiet">${advice} Stopping keeps what has been taken.</p>${ui.postButton(`${at}/stop`, 'Stop', 'danger')}</div>`,
  );
}

async function rowsCard(visit: Visit, at: string, current: CheckedImport, counts: Count[]): Promise<Html> {
  const { db, ui } = visit;
  const query = rowQuery(visit);
  const { show } = query;
  const page = await resultRows(db, current, query);
  const bookings = await getBookings(
    db,
    current.account,
    page.items.flatMap(({ confirmation }) => confirmation ?? []),
  );
  const rows = page.items.map(({ line, outcome, skippedBecause, confirmation }) => {
    const booking = bookings.find((each) => each.confirmation === confirmation);
    const problem = booking?.problem;
    return [
      html`${booking && ui.link(`/console/bookings/${booking.confirmation}`, booking.id)}<small>Line ${line}</small>`,
      staysOf(booking?.stay),
      html`<span class="unbroken">${OUTCOME_LABELS[outcome]}</span>${skippedBecause && html`<small>${skippedBecause}</small>`}`,
      booking &&
        html`${bookingState(booking)}${problem && html`<small>${problem.code === 'apaleo_refused' && problem.message} ${ui.link(`/console/bookings/${confirmation}`, 'Why, and what to do')}</small>`}`,
    ];
  });
  const isLong = current.report.bookings > 10 || show;
  return card(
    'What became of each booking',
    html`<div id="rows" class="import-rows">${isLong && ui.filterBar(`${at}#rows`, showField(counts, show), 'Show')}
${table(['Booking', 'Stay', 'In this file', 'Now'], rows, NO_MATCH)}${ui.pager(at, { show, cursor: visit.values.cursor }, page.next)}</div>`,
  );
}

function summaryOfEnd({ report, state }: CheckedImport, pending: number): string {
  if (state === 'stopped')
    return `It was stopped after ${sumOfTally(report.outcomes).toLocaleString('en')} of ${counted(report.bookings, 'booking')}. Import the file again for the rest.`;
  if (!changesSomething(report.outcomes)) return 'The whole file has been read, and it changed nothing.';
  return `The whole file has been taken.${pending > 0 ? ' Its bookings go to apaleo behind the live ones.' : ''}`;
}

/** The page of an import that has ended. Without `delivery`, only its numbers are known. */
export async function result(
  visit: Visit,
  at: string,
  current: CheckedImport,
  delivery?: Delivery,
): Promise<Html> {
  const { ui } = visit;
  const { report, grownAt } = current;
  const { synced = 0, pending = 0, held = 0 } = delivery ?? {};
  const counts: Count[] = [
    ...outcomeCounts(report.outcomes).filter(([show]) => !delivery || show !== 'held'),
    ['', 'Up to date in apaleo', synced],
    ['pending', 'On their way', pending],
    ['held', 'Held', held],
  ];
  const notices = [
    held > 0 &&
      notice(
        'warn',
        html`${counted(held, 'booking is', 'bookings are')} held, and not in apaleo as the file has ${held === 1 ? 'it' : 'them'}. ${ui.link(`${withQuery(at, { show: 'held' })}#rows`, 'See what is held')}.`,
      ),
    grownAt &&
      notice(
        'warn',
        html`The file was found to have grown ${ago(grownAt)}, after this import. Its last row may have been cut short here. If the channel's page shows no later import of it, import it again.`,
      ),
  ];
  const summary = card(
    'Result',
    html`<p>${summaryOfEnd(current, pending)}</p>${countLinks(visit, delivery && at, counts)}${notices}`,
    ui.linkButton('/console/bookings', 'See the bookings', 'small'),
  );
  const rows = delivery
    ? await rowsCard(visit, at, current, counts)
    : findingsCard('Skipped', report.skipped, report.outcomes.skipped);
  return html`${summary}${rows}${findingsCard('Warnings', report.warnings, report.warningCount)}`;
}
