import { type FileHandle, rm } from 'node:fs/promises';
import { systemClock } from '../../../platform/clock.ts';
import { fileOnDisk } from '../sources.ts';
import { archiveFile } from './archive.ts';
import { receiptFor } from './grown-files.ts';
import { type DroppedFile, type Inbox, isAsItWas } from './inbox.ts';
import { type Archived, forgetFirstPart } from './late-writes.ts';
import {
  type ArchiveFolder,
  hasCode,
  openDropped,
  pathOf,
  type RawName,
  shownName,
  unlessGone,
} from './paths.ts';
import { type Keeping, whatToKeep } from './safe-copy.ts';

export interface Verdict {
  archiveFolder: ArchiveFolder;
  text: string;
  /** The import that this file caused. */
  imported?: Archived['imported'];
}

/** A spreadsheet that opens the report starts a cell at any separator, and would run text that looks like a formula. */
const withoutFormulas = (text: string) => text.replace(/((?:^|[,;\t|"]) *)(?=[=+@-])/gm, "$1'");

export const cannotBeOpened = (error: unknown) => hasCode(error, 'EACCES', 'EPERM', 'ELOOP', 'EISDIR');

/**
 * Archives what may be kept of a file in `from`, and returns its name in the archive. A file that has changed
 * meanwhile stays in place.
 */
export async function putAway(
  inbox: Inbox,
  arrival: DroppedFile,
  { archiveFolder, text, imported }: Verdict,
  from = inbox.folder,
): Promise<RawName | undefined> {
  const { folder, lateWrites } = inbox;
  const { name, stats: was } = arrival;
  const shown = shownName(name);
  let original: FileHandle | undefined = await openDropped(from, name).catch((error) =>
    cannotBeOpened(error) ? undefined : unlessGone(error),
  );
  try {
    const keeping: Keeping = original
      ? await whatToKeep(await fileOnDisk(shown, original))
      : { keeps: 'file' };
    if (!(await isAsItWas(from, arrival))) return undefined;
    const note = keeping.note ?? (imported && receiptFor(imported.id, was.size));
    const parts = [`Report on "${shown}", ${systemClock.now().toISOString()}`, text, note];
    const report = withoutFormulas(`${parts.filter(Boolean).join('\n\n')}\n`);
    const archived = await archiveFile(folder, name, archiveFolder, report, {
      ...keeping,
      mode: was.mode,
      from,
    });
    if (keeping.keeps !== 'file') {
      if (!(await isAsItWas(from, arrival))) return undefined;
      await rm(pathOf(from, name));
      lateWrites.watch({ name: archived, was, archiveFolder, imported, original });
      original = undefined;
    } else lateWrites.watch({ name: archived, was, archiveFolder, imported });
    await forgetFirstPart(folder, was);
    return archived;
  } finally {
    await original?.close();
  }
}
