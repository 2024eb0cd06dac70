import { type FileHandle, rm } from 'node:fs/promises';
import { getChannel } from '../../../domain/channels/read-channels.ts';
import type { Engine } from '../../../engine/work.ts';
import { maskCards } from '../../../platform/card-masking.ts';
import { systemClock } from '../../../platform/clock.ts';
import type { Logger } from '../../../platform/log.ts';
import { Refusal } from '../../../platform/refusal.ts';
import { MaybeUnfinished } from '../check.ts';
import { importFile } from '../import-file.ts';
import { findSameFile } from '../imports.ts';
import { fingerprintOf } from '../open-file.ts';
import { reportText, summaryOf, verdictOf } from '../report.ts';
import { fileOnDisk, versionOf } from '../sources.ts';
import { archiveFile } from './archive.ts';
import { receiptFor } from './grown-files.ts';
import type { Arrival, Inbox } from './inbox.ts';
import { type Archived, firstPartImportedAt, forgetFirstPart } from './late-writes.ts';
import { readOptionsFile } from './options-file.ts';
import { type ArchiveFolder, displayName, hasCode, look, openDropped, pathOf, unlessGone } from './paths.ts';
import { type Keeping, whatToKeep } from './safe-copy.ts';

export interface FolderParts {
  engine: Engine;
  log: Logger;
  signal: AbortSignal;
}

interface Verdict {
  archiveFolder: ArchiveFolder;
  text: string;
  /** The import that this file caused. */
  imported?: Archived['imported'];
}

/** A spreadsheet that opens the report starts a cell at any separator, and would run text that looks like a formula. */
const withoutFormulas = (text: string) => text.replace(/((?:^|[,;\t|"]) *)(?=[=+@-])/gm, "$1'");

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

const cannotBeOpened = (error: unknown) => hasCode(error, 'EACCES', 'EPERM', 'ELOOP', 'EISDIR');

/** Turns a permanent error into a refusal. Other errors are thrown, so the file stays and is tried again. */
function refusal(error: unknown): Verdict {
  if (error instanceof Refusal) return { archiveFolder: 'error', text: error.message };
  if (!cannotBeOpened(error)) throw error;
  return {
    archiveFolder: 'error',
    text: "The gateway's user may not read this file, or the options beside it. Nothing was booked.",
  };
}

async function isAsItWas(folder: string, { name, stats }: Arrival): Promise<boolean> {
  const now = await look(pathOf(folder, name));
  return now !== undefined && versionOf(now) === versionOf(stats);
}

/** Archives what may be kept of the file. A file that has changed meanwhile stays in place. */
async function putAway(
  inbox: Inbox,
  arrival: Arrival,
  { archiveFolder, text, imported }: Verdict,
): Promise<void> {
  const { folder, lateWrites } = inbox;
  const { name, stats: was } = arrival;
  const shown = maskCards(displayName(name)).replace(/\p{C}/gu, '\uFFFD');
  let original: FileHandle | undefined = await openDropped(folder, name).catch((error) =>
    cannotBeOpened(error) ? undefined : unlessGone(error),
  );
  try {
    const keeping: Keeping = original
      ? await whatToKeep(await fileOnDisk(shown, original))
      : { keeps: 'file' };
    if (!(await isAsItWas(folder, arrival))) return;
    const note = keeping.note ?? (imported && receiptFor(imported.id, was.size));
    const parts = [`Report on "${shown}", ${systemClock.now().toISOString()}`, text, note];
    const report = withoutFormulas(`${parts.filter(Boolean).join('\n\n')}\n`);
    const archived = await archiveFile(folder, name, archiveFolder, report, { ...keeping, mode: was.mode });
    if (keeping.keeps !== 'file') {
      if (!(await isAsItWas(folder, arrival))) return;
      await rm(pathOf(folder, name));
      lateWrites.watch({ name: archived, was, archiveFolder, imported, original });
      original = undefined;
    } else lateWrites.watch({ name: archived, was, archiveFolder, imported });
    await forgetFirstPart(folder, was);
  } finally {
    await original?.close();
  }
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
