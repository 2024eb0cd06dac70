import { type FileHandle, open } from 'node:fs/promises';
import { basename } from 'node:path';
import type { Command } from 'commander';
import { explain, OPTION_NAMES } from '../../../adapters/files/advice.ts';
import { type CheckRequest, checkFile } from '../../../adapters/files/check.ts';
import type { Finding } from '../../../adapters/files/csv/findings.ts';
import type { Previewed } from '../../../adapters/files/forecast.ts';
import { importFile } from '../../../adapters/files/import-file.ts';
import { importOptions } from '../../../adapters/files/options.ts';
import { bookingText, missingText } from '../../../adapters/files/preview-text.ts';
import { heldNote, type Report, reportText, summaryOf, verdictOf } from '../../../adapters/files/report.ts';
import { fileOnDisk } from '../../../adapters/files/sources.ts';
import { getChannel } from '../../../domain/channels/read-channels.ts';
import { collectGarbageEarly } from '../../../platform/heap.ts';
import { createLogger } from '../../../platform/log.ts';
import { checkInput, invalidInput, messageOf } from '../../../platform/refusal.ts';
import { readStorageSettings } from '../../../platform/settings.ts';
import { type Core, openCore } from '../../gateway/core.ts';
import { plainText, toJson } from '../../terminal/output.ts';
import { environmentOf, loginName } from '../context.ts';

/** The number of concurrent batches. While one waits for the database, another is prepared. */
const CONCURRENT_BATCHES = 3;

interface Flags {
  channel: string;
  dryRun?: boolean;
  json?: boolean;
}

/** Redraws one line on a terminal. Otherwise it prints a new line every two seconds. */
function progress(verb: string): (done: number, of: number) => void {
  const { stderr } = process;
  const everyMs = stderr.isTTY ? 200 : 2000;
  let [dueAt, hasShown] = [Date.now() + everyMs, false];
  return (done, of) => {
    const isLast = done >= of;
    if (isLast ? !hasShown : Date.now() < dueAt) return;
    [dueAt, hasShown] = [Date.now() + everyMs, !isLast];
    const text = `${verb} ${done} of ${of} bookings (${Math.floor((100 * done) / of)}%)`;
    stderr.write(stderr.isTTY ? `\r${text}${isLast ? '\n' : ''}` : `${text}\n`);
  };
}

/**
 * Waits until the text is written, so that a slow reader does not fill our memory. Returns false if the
 * reader has closed the pipe.
 */
const print = (text: string) =>
  new Promise<boolean>((resolve) => process.stdout.write(text, (error) => resolve(!error)));

async function printBodies(bodies: AsyncIterable<unknown>): Promise<void> {
  let before = '[\n  ';
  for await (const body of bodies) {
    if (!(await print(before + toJson(body).replaceAll('\n', '\n  ')))) return;
    before = ',\n  ';
  }
  await print('\n]\n');
}

async function printReport(report: Report, verdict: string, { json }: Flags): Promise<void> {
  const text = `${plainText(reportText(report, 'command', verdict))}\n`;
  const advised = ({ line, column, ...rest }: Finding) => ({
    line,
    column,
    message: explain(rest, 'command'),
  });
  const [errors, warnings] = [report.errors.map(advised), report.warnings.map(advised)];
  if (json) await print(`${toJson({ ...report, errors, warnings })}\n`);
  if (report.errorCount > 0) {
    process.stderr.write(text);
    process.exitCode = 1;
  } else if (!json) await print(text);
}

async function carryOut({ db, engine }: Core, request: CheckRequest, flags: Flags): Promise<void> {
  if (!flags.dryRun) {
    const how = { actor: `cli:${loginName()}`, via: 'command', parallelRuns: CONCURRENT_BATCHES } as const;
    const report = await importFile(engine, { ...request, ...how, onBooked: progress('Imported') });
    return printReport(report, verdictOf(report), flags);
  }
  const printBookings = (batch: Previewed[]) => print(plainText(batch.map(bookingText).join('')));
  const { report, csv } = flags.json
    ? await checkFile(db, request)
    : await checkFile(db, { ...request, findsMissing: true }, printBookings);
  if (report.missing)
    await print(`${plainText(await missingText(db, request.channel.account, report.missing))}\n`);
  const verdict = `Dry run, nothing was booked. The file has ${summaryOf(report)}.${heldNote(report)}`;
  if (!flags.json || !csv || report.errorCount > 0) return printReport(report, verdict, flags);
  if (report.warningCount + report.outcomes.skipped > 0)
    process.stderr.write(`${plainText(reportText(report, 'command', verdict))}\n`);
  await printBodies(csv.bodies());
}

function readOptions(flags: Flags) {
  const { value, errors } = checkInput(importOptions, flags);
  if (value) return value;
  const flagOf = (path: string) => `--${OPTION_NAMES[path.split('.')[0] as keyof typeof OPTION_NAMES].flag}`;
  throw invalidInput(errors.map(({ path, message }) => ({ path: flagOf(path), message })));
}

async function openFile(path: string): Promise<FileHandle> {
  const handle = await open(path).catch((error) => {
    throw new Error(
      error.code === 'ENOENT' ? `There is no file ${path}.` : `${path} cannot be read: ${messageOf(error)}`,
    );
  });
  if (!(await handle.stat()).isDirectory()) return handle;
  await handle.close();
  throw new Error(`${path} is a folder. Name one file.`);
}

export async function runImport(command: Command, path: string, flags: Flags): Promise<void> {
  // A workbook gets less room, because unpacking it takes memory beside the heap.
  collectGarbageEarly(/\.xlsx$/i.test(path) ? 35 : 50);
  const options = readOptions(flags);
  const settings = readStorageSettings(environmentOf(command));
  const handle = await openFile(path);
  let core: Core | undefined;
  try {
    core = await openCore(settings, createLogger('warn'), 'existing');
    const channel = await getChannel(core.db, flags.channel);
    const file = await fileOnDisk(basename(path), handle);
    await carryOut(core, { channel, file, options, onProgress: progress('Checked') }, flags);
  } finally {
    await handle.close();
    await core?.close();
  }
}
