import assert from 'node:assert/strict';
import { access, copyFile, mkdir, readFile, rename, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { seconds, until } from './support/measure.mjs';
import { openRig } from './support/rig.mjs';

const EXAMPLE = 'partner-commissions.ts';

const stays = (rows) =>
  `booking,guest,total\n${Array.from({ length: rows }, (_, row) => `B-${row},Guest ${row},246.10\n`).join('')}`;

const exists = (path) =>
  access(path).then(
    () => true,
    () => false,
  );

/** A new worker runs the example on a file of 20,000 rows, and another on 500,000, until the file is in done/. */
export default async function* workflowFiles(later) {
  const rig = await openRig(later, {}, { roles: 'api' });
  const [workflows, partner] = ['workflows', 'partner'].map((name) => join(rig.folder, name));
  for (const folder of [workflows, partner]) await mkdir(folder);
  await copyFile(new URL(`../examples/${EXAMPLE}`, import.meta.url), join(workflows, EXAMPLE));
  const settings = {
    WORKFLOWS_DIR: workflows,
    WORKFLOW_FOLDERS: `partner=${partner}`,
    IMPORT_QUIET_SECONDS: '1',
  };

  async function measure(rows) {
    const worker = await rig.serve('worker', undefined, settings);
    await writeFile(join(partner, 'upload'), stays(rows));
    const time = await seconds(async () => {
      await rename(join(partner, 'upload'), join(partner, `in/${rows}.csv`));
      await until('the file to be done', () => exists(join(partner, `in/done/${rows}.csv`)), 100);
    });
    const { peakMegabytes } = await worker.usage();
    await worker.stop();
    const result = await readFile(join(partner, `out/${rows}-result.csv`), 'utf8');
    assert.equal(result.match(/,29\.53,\r\n/g).length, rows);
    return { time, peakMegabytes };
  }

  const [small, large] = [await measure(20_000), await measure(500_000)];
  for (const [rows, { time, peakMegabytes }] of Object.entries({ '20,000': small, '500,000': large })) {
    yield { label: `${rows} rows: time`, value: time, unit: 's' };
    yield { label: `${rows} rows: peak memory`, value: peakMegabytes, unit: 'MB' };
  }
  const value = large.peakMegabytes / small.peakMegabytes;
  yield { label: 'peak memory, 500,000 / 20,000', value, unit: '×', atMost: 1.5 };
}
