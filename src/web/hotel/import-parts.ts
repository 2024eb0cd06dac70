import { explain } from '../../adapters/files/advice.ts';
import type { Finding } from '../../adapters/files/csv/findings.ts';
import { type CheckedImport, latestImports } from '../../adapters/files/imports.ts';
import { summaryOf } from '../../adapters/files/report.ts';
import type { Channel } from '../../domain/channels/schemas.ts';
import { counted } from '../../platform/text.ts';
import { ago, badge, card, emptyState, type Tone, table } from '../shared/components.ts';
import { type Html, html } from '../shared/html.ts';
import { channelRoute } from './channels.ts';
import type { Visit } from './visit.ts';

const IMPORTS_SHOWN = 10;
const FINDINGS_SHOWN = 200;

const STATES: Record<CheckedImport['state'], [string, Tone]> = {
  checking: ['Being checked', 'info'],
  checked: ['Waits for your go-ahead', 'warn'],
  importing: ['Under way', 'info'],
  done: ['Imported', 'good'],
  stopped: ['Stopped', 'plain'],
};

export const ORIGINS = {
  command: 'From the command line',
  console: 'Uploaded',
  folder: 'From the watched folder',
};

export const importState = ({ state }: CheckedImport) => badge(...STATES[state]);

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
  const rest = total > rows.length && html`<p class="quiet">And ${total - rows.length} more.</p>`;
  return (
    total > 0 &&
    card(title, html`<div class="findings">${table(['Line', 'Column', 'What'], rows, html``)}</div>${rest}`)
  );
}

export async function importsCard({ db, ui }: Visit, channel: Channel): Promise<Html> {
  const imports = await latestImports(db, channel.id, IMPORTS_SHOWN);
  const rows = imports.map((each) => [
    html`${ui.link(importRoute(channel, each.id), each.fileName)}<small>${ORIGINS[each.via]}, ${ago(each.createdAt)}</small>`,
    each.state === 'done' || each.state === 'stopped'
      ? summaryOf(each.report)
      : counted(each.report.bookings, 'booking'),
    importState(each),
  ]);
  const none = emptyState(
    'No files yet',
    "Import a tour operator's rooming list, or the bookings from your last system.",
  );
  return card(
    'Bookings from files',
    table(['File', 'Bookings', 'State'], rows, none),
    channel.active && ui.linkButton(importRoute(channel), 'Import a file', 'small'),
  );
}
