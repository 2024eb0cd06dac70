import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import * as sheetJs from '@e965/xlsx';
import { day } from './support/bookings.mjs';
import { seconds } from './support/measure.mjs';
import { executable } from './support/programs.mjs';
import { openRig } from './support/rig.mjs';

const ROWS = 50_000;
const WORKBOOK_ROWS = 20_000;
const REPORT_PEAK = new URL('support/report-peak.mjs', import.meta.url).href;

/** Every tenth booking has a second room at the very end of the file, which is the worst case for memory. */
function roomingList(prefix, rows) {
  const bookings = Math.ceil(rows / 1.1);
  const lines = Array.from({ length: rows }, (_, row) => {
    const number = row < bookings ? row : (row - bookings) * 10;
    const stay = `${day(3 + (number % 57))},${day(5 + (number % 57))}`;
    return `${prefix}-${number},MUC,DBL,FLEX,${stay},2,246.10,EUR,Guest${row},Test,guest${row}@guest.example\n`;
  });
  const header =
    'id,hotel,roomType,ratePlan,arrival,departure,adults,total,currency,lastName,firstName,email\n';
  return { bookings, content: header + lines.join('') };
}

/** The same list as a spreadsheet saves it, with shared texts, and with dates and amounts as numbers. */
function asWorkbook(csv) {
  const book = sheetJs.read(csv, { type: 'string', dense: true });
  return sheetJs.write(book, { type: 'buffer', bookType: 'xlsx', bookSST: true, compression: true });
}

/** The command imports 50,000 rows and a tenth of that, and 20,000 in both formats, with no worker running. */
export default async function* importing(later) {
  const rig = await openRig(later, { ARI_DAYS: '62' }, { roles: 'api' });
  const worker = await rig.serve('worker');
  const [{ channelId }] = await rig.addHotels(1);
  await worker.stop();

  async function measure(rows, format = 'csv') {
    const prefix = `${format}${rows}`;
    const { bookings, content } = roomingList(prefix, rows);
    const file = join(rig.folder, `${rows}.${format}`);
    await writeFile(file, format === 'csv' ? content : asWorkbook(content));
    const child = spawn(
      process.execPath,
      ['--import', REPORT_PEAK, executable.pathname, 'import', file, '--channel', channelId, '--json'],
      { cwd: rig.folder, env: rig.env, stdio: ['ignore', 'pipe', 'ignore', 'pipe'] },
    );
    later(() => child.kill());
    const [report, peakKilobytes] = [text(child.stdout), text(child.stdio[3])];
    const time = await seconds(() => once(child, 'close'));
    assert.equal(JSON.parse(await report).outcomes.new, bookings);
    const [{ count }] = await rig.sql('select count(*)::int from bookings where number like $1', [
      `${prefix}-%`,
    ]);
    assert.equal(count, bookings);
    return { time, megabytes: Number(await peakKilobytes) / 1024 };
  }

  const small = await measure(ROWS / 10);
  yield { label: '5,000 rows: time', value: small.time, unit: 's' };
  yield { label: '5,000 rows: peak memory', value: small.megabytes, unit: 'MB' };
  const large = await measure(ROWS);
  yield { label: '50,000 rows: time', value: large.time, unit: 's' };
  yield { label: '50,000 rows: peak memory', value: large.megabytes, unit: 'MB' };
  yield { label: 'time, 50,000 / 5,000', value: large.time / small.time, unit: '×', atMost: 12 };
  yield {
    label: 'peak memory, 50,000 / 5,000',
    value: large.megabytes / small.megabytes,
    unit: '×',
    atMost: 1.5,
  };

  const [csv, xlsx] = [await measure(WORKBOOK_ROWS), await measure(WORKBOOK_ROWS, 'xlsx')];
  for (const [format, { time, megabytes }] of Object.entries({ csv, xlsx })) {
    yield { label: `20,000 rows as .${format}: time`, value: time, unit: 's' };
    yield { label: `20,000 rows as .${format}: peak memory`, value: megabytes, unit: 'MB' };
  }
  yield { label: 'time, .xlsx / .csv', value: xlsx.time / csv.time, unit: '×', atMost: 1.25 };
  yield {
    label: 'peak memory, .xlsx / .csv',
    value: xlsx.megabytes / csv.megabytes,
    unit: '×',
    atMost: 1.25,
  };
}
