import { OPTION_NAMES } from '../../adapters/files/advice.ts';
import { OPTIONAL_COLUMNS, REQUIRED_COLUMNS } from '../../adapters/files/csv/columns.ts';
import type { Report } from '../../adapters/files/report.ts';
import { fileInMemory } from '../../adapters/files/sources.ts';
import type { Channel } from '../../domain/channels/schemas.ts';
import { parseInput, Refusal } from '../../platform/refusal.ts';
import { counted } from '../../platform/text.ts';
import { card, checkbox, field, notice, submit } from '../shared/components.ts';
import { type Html, html } from '../shared/html.ts';
import { backTo } from './channels.ts';
import { orShowAgain } from './forms.ts';
import { findingsCard, importRoute } from './import-parts.ts';
import { MAX_UPLOAD_MB } from './upload.ts';
import type { Router, Visit } from './visit.ts';

const CHOICES = {
  dateOrder: [
    ['dmy', 'Day first: 31/12/2027'],
    ['mdy', 'Month first: 12/31/2027'],
    ['ymd', 'Year first: 27/12/31'],
  ],
  decimal: [
    ['point', 'Point: 1,234.50'],
    ['comma', 'Comma: 1.234,50'],
  ],
  encoding: [
    ['windows-1252', 'Western European (Windows)'],
    ['macintosh', 'Western European (Mac)'],
    ['cp850', 'Western European (DOS)'],
    ['windows-1250', 'Central European'],
    ['windows-1251', 'Cyrillic'],
    ['windows-1253', 'Greek'],
    ['windows-1254', 'Turkish'],
    ['windows-1257', 'Baltic'],
    ['shift_jis', 'Japanese'],
    ['gb18030', 'Chinese'],
  ],
} as const;

const names = (columns: readonly string[]) =>
  columns.map((name, index) => html`${index > 0 && ', '}<code>${name}</code>`);

const COLUMNS_CARD = card(
  'What the file holds',
  html`<p>One row is one room, and rows that share an <code>id</code> are one booking. Hotel, room type and rate plan are in this channel's codes.</p>
<p>Columns: ${names(REQUIRED_COLUMNS)}.</p><p>Optional: ${names(OPTIONAL_COLUMNS)}.</p>
<p class="quiet">Importing a file again books nothing twice. A booking in a corrected file is changed, and loses the rooms that are no longer listed.</p>`,
);

function uploadForm({ ui, values }: Visit, channel: Channel, report?: Report): Html {
  const asked = new Set(report?.errors.map(({ option }) => option?.name));
  const settings = (['dateOrder', 'decimal', 'encoding'] as const).map((name) =>
    field({
      name,
      label: OPTION_NAMES[name].label,
      value: values[name],
      options: [['', 'Tell from the file'], ...CHOICES[name]],
      error: asked.has(name) ? 'The file does not tell. Please choose.' : undefined,
    }),
  );
  const isOpen =
    Object.keys(CHOICES).some((name) => values[name]) || [...asked].some(Boolean) || values.overwrite;
  const content = html`<div class="field"><label for="file">CSV file</label><input id="file" name="file" type="file" accept=".csv,.tsv,.txt" required aria-describedby="file-hint">
<p class="hint" id="file-hint">Up to ${MAX_UPLOAD_MB} MB. Nothing is booked until you have seen the result of the check, which can take a minute for a large file.</p></div>
<details class="settings"${isOpen && html` open`}><summary>How to read it</summary>${settings}
${checkbox('overwrite', 'Overwrite: also change bookings that the channel or a later file has changed', Boolean(values.overwrite))}</details>
<p class="actions">${submit('Check the file')}</p>`;
  return html`<section>${ui.form(importRoute(channel), content, { hasFile: true })}</section>`;
}

function showForm(visit: Visit, channel: Channel, problem?: string, report?: Report) {
  const errors = report && findingsCard('Errors', report.errors, report.errorCount);
  const warnings = report && findingsCard('Warnings', report.warnings, report.warningCount);
  return visit.show('Channels', {
    title: 'Import a file',
    lead: `Bookings for ${channel.name}, from a spreadsheet that was saved as CSV.`,
    back: backTo(channel),
    body: html`${problem && notice('bad', problem)}${errors}${uploadForm(visit, channel, report)}${warnings}${COLUMNS_CARD}`,
  });
}

async function checkUpload(visit: Visit, channel: Channel) {
  const { upload } = visit.request;
  if (!upload?.name) throw new Refusal(422, 'invalid_input', 'Choose a file to check.');
  const [{ prepareImport }, { importOptions }] = await Promise.all([
    import('../../adapters/files/check.ts'),
    import('../../adapters/files/options.ts'),
  ]);
  const options = parseInput(importOptions, { ...visit.values, overwrite: Boolean(visit.values.overwrite) });
  const file = fileInMemory(upload.name, upload.bytes);
  const { id, report } = await prepareImport(visit.db, { channel, file, options }, 'console');
  if (id) return visit.goTo(importRoute(channel, id));
  visit.reply.code(422);
  const problem = `Nothing was booked: the file has ${counted(report.errorCount, 'error')}. Put that right, and choose the file again.`;
  return showForm(visit, channel, problem, report);
}

export function importFormPages(router: Router): void {
  /**
   * Accounts whose file is being checked. Each may run one check at a time, because a check slows other
   * hotels' requests.
   */
  const checking = new Set<string>();

  router.get('/console/channels/:id/imports', async (visit) => showForm(visit, await visit.channel()));

  router.post('/console/channels/:id/imports', async (visit) => {
    const channel = await visit.channel();
    const check = () => {
      if (checking.has(channel.account))
        throw new Refusal(
          409,
          'check_running',
          "Another file is being checked. It will show on the channel's page.",
        );
      checking.add(channel.account);
      return checkUpload(visit, channel).finally(() => checking.delete(channel.account));
    };
    return orShowAgain(visit.reply, check, ({ message }) => showForm(visit, channel, message));
  });
}
