import {
  type CheckedImport,
  confirmImport,
  getImport,
  requireActive,
  stopImport,
  tallySoFar,
} from '../../adapters/files/imports.ts';
import { OUTCOME_LABELS, OUTCOMES, sumOfTally, type Tally } from '../../adapters/files/report.ts';
import type { Channel } from '../../domain/channels/schemas.ts';
import { listRuns } from '../../engine/find-runs.ts';
import { counted } from '../../platform/text.ts';
import { ago, card, facts, notice } from '../shared/components.ts';
import { type Html, html } from '../shared/html.ts';
import { backTo, channelRoute } from './channels.ts';
import { findingsCard, importRoute, importState, ORIGINS } from './import-parts.ts';
import type { Router, Visit } from './visit.ts';

const RELOAD_SECONDS = 2;

const tallyFacts = (tally: Tally) =>
  facts(
    OUTCOMES.map((outcome) => [
      OUTCOME_LABELS[outcome],
      tally[outcome] > 0 && tally[outcome].toLocaleString('en'),
    ]),
  );

function proposal({ ui }: Visit, at: string, { report, overwrite }: CheckedImport): Html {
  const warning = overwrite && notice('warn', 'It overwrites what the channel or a later file has changed.');
  return card(
    'What importing will do',
    html`<p>The file has no errors. It holds ${counted(report.bookings, 'booking')} in ${counted(report.rows, 'row')}, and nothing is booked yet.</p>
${tallyFacts(report.outcomes)}${warning}
<div class="actions">${ui.postButton(`${at}/confirm`, `Import ${counted(report.bookings, 'booking')}`, 'primary')}${ui.postButton(`${at}/stop`, 'Discard')}</div>`,
  );
}

async function progress({ db, ui }: Visit, at: string, { id, report, via }: CheckedImport): Promise<Html> {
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
${run?.problem && notice(run.state === 'failed' ? 'bad' : 'warn', run.problem.message)}${tallyFacts(tally)}
<div class="row"><p class="quiet">${advice} Stopping keeps what has been taken.</p>${ui.postButton(`${at}/stop`, 'Stop', 'danger')}</div>`,
  );
}

function result({ ui }: Visit, { report, state }: CheckedImport): Html {
  const taken = sumOfTally(report.outcomes);
  const words =
    state === 'done'
      ? 'The whole file has been taken. Its bookings go to apaleo behind the live ones.'
      : `It was stopped after ${taken.toLocaleString('en')} of ${counted(report.bookings, 'booking')}. Import the file again for the rest.`;
  return card(
    'Result',
    html`<p>${words}</p>${tallyFacts(report.outcomes)}`,
    ui.linkButton('/console/bookings', 'See the bookings', 'small'),
  );
}

async function importOf(visit: Visit): Promise<[Channel, CheckedImport]> {
  const channel = await visit.channel();
  return [channel, await getImport(visit.db, visit.param('import'), channel.id)];
}

export function importPages(router: Router): void {
  router.get('/console/channels/:id/imports/:import', async (visit) => {
    const [channel, current] = await importOf(visit);
    const { state, report } = current;
    const at = importRoute(channel, current.id);
    if (state === 'importing') visit.reply.header('refresh', RELOAD_SECONDS);
    const show = state === 'checked' ? proposal : progress;
    const main =
      state === 'done' || state === 'stopped' ? result(visit, current) : await show(visit, at, current);
    return visit.show('Channels', {
      title: current.fileName,
      lead: html`${importState(current)} ${ORIGINS[current.via]}, ${ago(current.createdAt)}.`,
      back: backTo(channel),
      body: html`${main}${findingsCard('Skipped', report.skipped, report.outcomes.skipped)}${findingsCard('Warnings', report.warnings, report.warningCount)}`,
    });
  });

  router.post('/console/channels/:id/imports/:import/confirm', async (visit) => {
    const [channel, current] = await importOf(visit);
    requireActive(channel);
    await confirmImport(visit.parts.engine, visit.actor, current);
    return visit.goTo(importRoute(channel, current.id));
  });

  router.post('/console/channels/:id/imports/:import/stop', async (visit) => {
    const [channel, current] = await importOf(visit);
    await stopImport(visit.parts.engine, visit.actor, current);
    if (current.state === 'checked') return visit.goTo(channelRoute(channel), 'The file was discarded.');
    return visit.goTo(importRoute(channel, current.id));
  });
}
