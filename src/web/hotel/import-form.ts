import { OPTION_NAMES } from '../../adapters/files/advice.ts';
import { OPTIONAL_COLUMNS, REQUIRED_COLUMNS } from '../../adapters/files/csv/columns.ts';
import type { Report } from '../../adapters/files/report.ts';
import type { Channel } from '../../domain/channels/schemas.ts';
import { Refusal } from '../../platform/refusal.ts';
import { counted } from '../../platform/text.ts';
import { card, checkbox, field, hidden, notice, submit } from '../shared/components.ts';
import { type Html, html } from '../shared/html.ts';
import { backTo } from './channels.ts';
import { orShowAgain } from './forms.ts';
import { FORMAT_CHOICES, FORMAT_OPTIONS } from './import-labels.ts';
import { findingsCard, importRoute, templateRoute } from './import-parts.ts';
import { MAX_UPLOAD_MB } from './upload.ts';
import type { Router, Visit } from './visit.ts';

const names = (columns: readonly string[]) =>
  columns.map((name, index) => html`${index > 0 && ', '}<code>${name}</code>`);

const COLUMNS_CARD = card(
  'What the file holds',
  html`<p>Upload an export of a booking site or another system as it is. You are asked for what it lacks.</p>
<p>In a list of your own, one row is one room, and rows that share an <code>id</code> are one booking. Hotel, room type and rate plan are in this channel's codes.</p>
<p>Columns: ${names(REQUIRED_COLUMNS)}.</p><p>Optional: ${names(OPTIONAL_COLUMNS)}.</p>
<p class="quiet">Importing a file again books nothing twice. A booking in a corrected file is changed, and loses the rooms that are no longer listed.</p>`,
);

function uploadForm({ ui, values }: Visit, channel: Channel): Html {
  const settings = FORMAT_OPTIONS.map((name) =>
    field({
      name,
      label: OPTION_NAMES[name].label,
      value: values[name],
      options: [['', 'Tell from the file'], ...FORMAT_CHOICES[name]],
    }),
  );
  const isOpen = FORMAT_OPTIONS.some((name) => values[name]) || values.overwrite;
  const content = html`${hidden({ ask: 'on' })}<div class="field"><label for="file">Excel or CSV file</label><input id="file" name="file" type="file" accept=".csv,.tsv,.txt,.xlsx,.xls,.ods" required aria-describedby="file-hint">
<p class="hint" id="file-hint">Up to ${MAX_UPLOAD_MB} MB. Nothing is booked until you have seen the result of the check, which can take a minute for a large file.</p></div>
<details class="settings"${isOpen && html` open`}><summary>How to read it</summary>${settings}
${checkbox('review', 'Let me choose the columns, or change my earlier answers', false)}
${checkbox('overwrite', 'Overwrite: also change bookings that the channel or a later file has changed', Boolean(values.overwrite))}</details>
<p class="actions">${submit('Check the file')}</p>`;
  return html`<section>${ui.form(importRoute(channel), content, { hasFile: true })}</section>`;
}

function showForm(visit: Visit, channel: Channel, problem?: string, report?: Report) {
  const errors = report && findingsCard('Errors', report.errors, report.errorCount);
  const warnings = report && findingsCard('Warnings', report.warnings, report.warningCount);
  return visit.show('Channels', {
    title: 'Import a file',
    lead: `Bookings for ${channel.name}, from a spreadsheet or another system's export.`,
    back: backTo(channel),
    actions: visit.ui.linkButton(templateRoute(channel), 'Download a template'),
    body: html`${problem && notice('bad', problem)}${errors}${uploadForm(visit, channel)}${warnings}${COLUMNS_CARD}`,
  });
}

async function checkUpload(visit: Visit, channel: Channel) {
  // The readers are loaded with the first upload.
  return (await import('./import-check.ts')).checkUpload(visit, channel, (report) => {
    visit.reply.code(422);
    const problem = `Nothing was booked: the file has ${counted(report.errorCount, 'error')}. Put that right, and choose the file again.`;
    return showForm(visit, channel, problem, report);
  });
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
