import { maskCards } from '../../bookings/cards.ts';
import { getChannel } from '../../channels/read-channels.ts';
import type { Engine } from '../../engine/work.ts';
import type { Logger } from '../../platform/log.ts';
import { Refusal } from '../../platform/refusal.ts';
import { fingerprintOf } from '../check.ts';
import { importFile } from '../import-file.ts';
import { findSameFile } from '../imports.ts';
import { reportText, summaryOf } from '../report.ts';
import { fileOnDisk, versionOf } from '../sources.ts';
import { type Arrival, type Inbox, openDropped } from './inbox.ts';
import { readOptionsFile } from './options-file.ts';
import { displayName, hasCode, look, pathOf, type Shelf } from './paths.ts';
import { shelve } from './shelves.ts';

export interface FolderParts {
  engine: Engine;
  log: Logger;
  signal: AbortSignal;
}

interface Verdict {
  shelf: Shelf;
  text: string;
}

/** A spreadsheet that opens the report begins a cell at any separator, and would run what starts like a formula. */
const withoutFormulas = (text: string) => text.replace(/((?:^|[,;\t|"]) *)(?=[=+@-])/gm, "$1'");

async function judgeFile(
  parts: FolderParts,
  channelId: string,
  folder: string,
  { name }: Arrival,
): Promise<Verdict> {
  const { engine, signal } = parts;
  const [channel, options] = [await getChannel(engine.db, channelId), await readOptionsFile(folder)];
  const handle = await openDropped(folder, name);
  try {
    const request = { channel, options, signal, file: await fileOnDisk(displayName(name), handle) };
    const earlier = await findSameFile(engine.db, channelId, await fingerprintOf(request), 'done');
    if (earlier) {
      const verdict = `This file was already imported at ${earlier.createdAt.toISOString()}, so nothing was booked now. Then it had ${summaryOf(earlier.report)}.`;
      return { shelf: 'done', text: reportText(earlier.report, 'folder', verdict) };
    }
    const report = await importFile(engine, { ...request, actor: `folder:${channelId}`, via: 'folder' });
    const text = reportText(report, 'folder', `Imported ${summaryOf(report)}.`);
    return { shelf: report.errorCount > 0 ? 'error' : 'done', text };
  } finally {
    await handle.close();
  }
}

/** What trying again would not mend. Anything else leaves the file where it is. */
function refusal(error: unknown): Verdict {
  if (error instanceof Refusal) return { shelf: 'error', text: error.message };
  if (!hasCode(error, 'EACCES', 'EPERM', 'ELOOP', 'EISDIR')) throw error;
  return {
    shelf: 'error',
    text: "The gateway's user may not read this file, or the options beside it. Nothing was booked.",
  };
}

/**
 * Imports a file where it lies, and moves it only afterwards. So after a crash at any point it is still
 * there, and the next look goes on with it. The caller holds the folder's lock.
 */
export async function takeFile(
  parts: FolderParts,
  channelId: string,
  inbox: Inbox,
  arrival: Arrival,
): Promise<void> {
  const { folder } = inbox;
  const { name, stats } = arrival;
  const isAsItWas = async () => {
    const now = await look(pathOf(folder, name));
    return now !== undefined && versionOf(now) === versionOf(stats);
  };
  if (!(await isAsItWas())) return;
  const { shelf, text } = await judgeFile(parts, channelId, folder, arrival).catch(refusal);
  if (!(await isAsItWas())) return;

  const shown = maskCards(displayName(name)).replace(/\p{C}/gu, '\uFFFD');
  const report = `Report on "${shown}", ${new Date().toISOString()}\n\n${text}\n`;
  const shelved = await shelve(folder, name, shelf, withoutFormulas(report));
  if (shelf === 'done') inbox.noteDone(shelved, stats);
  // Not the file's name, which may be a guest's.
  if (shelf === 'done') parts.log.info({ channelId }, 'a file in a watched folder was imported');
  else parts.log.warn({ channelId }, 'a file in a watched folder was refused; its report is in error/');
}
