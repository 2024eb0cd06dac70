import { explain } from '../../adapters/files/advice.ts';
import type { Finding } from '../../adapters/files/csv/findings.ts';
import { type Delivery, deliveriesOf } from '../../adapters/files/import-rows.ts';
import { type CheckedImport, latestImports } from '../../adapters/files/imports.ts';
import { changesSomething, summaryOf } from '../../adapters/files/report.ts';
import type { Channel } from '../../domain/channels/schemas.ts';
import { counted } from '../../platform/text.ts';
import { ago, badge, card, emptyState, type Tone, table } from '../shared/components.ts';
import { type Html, html } from '../shared/html.ts';
import { channelRoute } from './channels.ts';
import type { Visit } from './visit.ts';

const IMPORTS_SHOWN = 10;
const FINDINGS_SHOWN = 200;

const FINDINGS_AT_FIRST = 5;

const STATES: Record<Exclude<CheckedImport['state'], 'done'>, [string, Tone]> = {
  checking: ['Being checked', 'info'],
  checked: ['Waits for your go-ahead', 'warn'],
  importing: ['Under way', 'info'],
  stopped: ['Stopped', 'plain'],
};

export const ORIGINS = {
  command: 'From the command line',
  console: 'Uploaded',
  folder: 'From the watched folder',
};

/** It is green only once apaleo has all that the file asked for. */
export function importState(
  { state, report: { outcomes }, grownAt }: CheckedImport,
  delivery: Delivery | undefined,
): Html {
  if (state !== 'done') return badge(...STATES[state]);
  if (delivery?.held) return badge(`${delivery.held.toLocaleString('en')} held`, 'warn');
  if (grownAt) return badge('File grew afterwards', 'warn');
  if (!changesSomething(outcomes)) return badge('Nothing changed', outcomes.skipped > 0 ? 'warn' : 'plain');
  if (delivery?.pending) return badge('On its way to apaleo', 'info');
  if (outcomes.skipped > 0) return badge(`${outcomes.skipped.toLocaleString('en')} skipped`, 'warn');
  return delivery ? badge('Imported', 'good') : badge('Taken');
}

export const templateRoute = (channel: Channel) => channelRoute(channel, '/import-template');

export const importRoute = (channel: Channel, id?: string) =>
  channelRoute(channel, id ? `/imports/${id}` : '/imports');

export function findingsCard(title: string, findings: Finding[], total: number): Html | false {
  const rows = findings
    .slice(0, FINDINGS_SHOWN)
    .map((finding) => [
      finding.line,
      finding.column && html`<code>${finding.column}</code>`,
      explain(finding, 'console'),
    ]);
  const list = (part: typeof rows) =>
    html`<div class="findings">${table(['Line', 'Column', 'What'], part, html``)}</div>`;
  const rest = total > rows.length && html`<p class="quiet">And ${total - rows.length} more.</p>`;
  // Errors are all that their page is about. Other findings must not push the bookings out of sight.
  const later = title === 'Errors' ? [] : rows.splice(FINDINGS_AT_FIRST);
  const more =
    later.length > 0
      ? html`<details><summary>Show ${total - rows.length} more</summary>${list(later)}${rest}</details>`
      : rest;
  return total > 0 && card(title, html`${list(rows)}${more}`);
}

export async function importsCard({ db, ui }: Visit, channel: Channel): Promise<Html> {
  const imports = await latestImports(db, channel.id, IMPORTS_SHOWN);
  const deliveries = await deliveriesOf(
    db,
    channel.account,
    imports.map(({ id }) => id),
  );
  const rows = imports.map((each) => [
    html`${ui.link(importRoute(channel, each.id), each.fileName)}<small>${ORIGINS[each.via]}, ${ago(each.createdAt)}</small>`,
    each.state === 'done' || each.state === 'stopped'
      ? summaryOf(each.report)
      : counted(each.report.bookings, 'booking'),
    importState(each, deliveries.get(each.id)),
  ]);
  const none = emptyState(
    'No files yet',
    "Import a tour operator's rooming list, or the bookings from your last system.",
  );
  return card(
    'Bookings from files',
    table(['File', 'Bookings', 'State'], rows, none),
    channel.active && [
      ui.linkButton(templateRoute(channel), 'Download a template', 'small'),
      ui.linkButton(importRoute(channel), 'Import a file', 'small'),
    ],
  );
}
