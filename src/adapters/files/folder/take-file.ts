import { getChannel } from '../../../domain/channels/read-channels.ts';
import type { Engine } from '../../../engine/work.ts';
import type { Logger } from '../../../platform/log.ts';
import { Refusal } from '../../../platform/refusal.ts';
import { MaybeUnfinished } from '../check.ts';
import { importFile } from '../import-file.ts';
import { findSameFile } from '../imports.ts';
import { fingerprintOf } from '../open-file.ts';
import { reportText, summaryOf, verdictOf } from '../report.ts';
import { fileOnDisk } from '../sources.ts';
import { type Arrival, type Inbox, isAsItWas } from './inbox.ts';
import { firstPartImportedAt } from './late-writes.ts';
import { readOptionsFile } from './options-file.ts';
import { displayName, openDropped } from './paths.ts';
import { cannotBeOpened, putAway, type Verdict } from './put-away.ts';

export interface FolderParts {
  engine: Engine;
  log: Logger;
  signal: AbortSignal;
}

async function judgeFile(
  parts: FolderParts,
  channelId: string,
  folder: string,
  { name, stats, mayGrow }: Arrival,
): Promise<Verdict> {
  const { engine, signal } = parts;
  const [channel, options] = [await getChannel(engine.db, channelId), await readOptionsFile(folder)];
  const continues = await firstPartImportedAt(folder, stats);
  const handle = await openDropped(folder, name);
  try {
    const request = {
      channel,
      options,
      signal,
      mayGrow,
      continues,
      file: await fileOnDisk(displayName(name), handle),
    };
    const fingerprint = await fingerprintOf(request);
    const lastImport = () => findSameFile(engine.db, channelId, fingerprint, 'done');
    // A file that has grown is always imported: its first part may have undone an earlier import of the whole file.
    const earlier = !continues && (await lastImport());
    if (earlier) {
      const verdict = `This file was already imported at ${earlier.createdAt.toISOString()}, so nothing was booked now. Then it had ${summaryOf(earlier.report)}.`;
      return { archiveFolder: 'done', text: reportText(earlier.report, 'folder', verdict) };
    }
    const report = await importFile(engine, {
      ...request,
      fingerprint,
      actor: `folder:${channelId}`,
      via: 'folder',
    });
    const text = reportText(report, 'folder', verdictOf(report));
    if (report.errorCount > 0) return { archiveFolder: 'error', text };
    const again =
      continues && `The file grew after its import at ${continues.toISOString()}, and was read again.\n\n`;
    return { archiveFolder: 'done', text: `${again ?? ''}${text}`, imported: await lastImport() };
  } finally {
    await handle.close();
  }
}

/** Turns a permanent error into a refusal. Other errors are thrown, so the file stays and is tried again. */
function refusal(error: unknown): Verdict {
  if (error instanceof Refusal) return { archiveFolder: 'error', text: error.message };
  if (!cannotBeOpened(error)) throw error;
  return {
    archiveFolder: 'error',
    text: "The gateway's user may not read this file, or the options beside it. Nothing was booked.",
  };
}

/**
 * Imports a file and moves it only afterwards, so that the next poll continues with it after a crash. The
 * caller must have the folder's lock. Returns false if this file, and so every later one, has to wait.
 */
export async function takeFile(
  parts: FolderParts,
  channelId: string,
  inbox: Inbox,
  arrival: Arrival,
): Promise<boolean> {
  const { log } = parts;
  if (!(await isAsItWas(inbox.folder, arrival))) return true;
  const verdict = await judgeFile(parts, channelId, inbox.folder, arrival).catch((error) =>
    error instanceof MaybeUnfinished ? undefined : refusal(error),
  );
  // The file's name is not logged, because it may contain a guest's name.
  if (!verdict) {
    inbox.postpone(arrival);
    log.info({ channelId }, 'a file in a watched folder leaves out booked rooms, and is given time to grow');
    return false;
  }
  if (!(await isAsItWas(inbox.folder, arrival))) return true;
  await putAway(inbox, arrival, verdict);
  if (verdict.archiveFolder === 'done') log.info({ channelId }, 'a file in a watched folder was imported');
  else log.warn({ channelId }, 'a file in a watched folder was refused; its report is in error/');
  return true;
}
