import { mkdir, readdir, readFile, rename, rm, rmdir, writeFile } from 'node:fs/promises';
import { extname, join } from 'node:path';
import { maskCards } from '../../../platform/card-masking.ts';
import { DAY_MS } from '../../../platform/clock.ts';
import type { Database } from '../../../platform/database/database.ts';
import { uuid } from '../../../platform/fields.ts';
import {
  ARCHIVE_FOLDERS,
  type ArchiveFolder,
  displayName,
  hasCode,
  look,
  pathOf,
  type RawName,
  REPORT_SUFFIX,
  unlessGone,
} from './paths.ts';
import type { Keeping } from './safe-copy.ts';

/** This file names the folder's account. After a purge, the database no longer links the channel to it. */
const ACCOUNT_FILE = '.account';
/** With a number and the report's suffix, a name stays within the 255 bytes that file systems allow. */
const LONGEST_STEM = 220;

export async function createFolder(folder: string, account: string): Promise<void> {
  for (const archiveFolder of ARCHIVE_FOLDERS) await mkdir(join(folder, archiveFolder), { recursive: true });
  await writeFile(join(folder, ACCOUNT_FILE), account, { flag: 'wx' }).catch((error) => {
    if (!hasCode(error, 'EEXIST')) throw error;
  });
}

/** Returns the name, with a number added if it is taken. The caller must have the folder's lock. */
export async function freeName(folder: string, name: RawName): Promise<RawName> {
  const extension = extname(name);
  let stem = name.slice(0, name.length - extension.length);
  // The cut must not split a UTF-8 character.
  if (stem.length > LONGEST_STEM) stem = stem.slice(0, LONGEST_STEM).replace(/[\xC0-\xFF][\x80-\xBF]*$/, '');
  for (let number = 1; ; number++) {
    const candidate = `${stem}${number > 1 ? `-${number}` : ''}${extension}`;
    if (!(await look(pathOf(folder, candidate)))) return candidate;
  }
}

/**
 * Moves a file to an archive folder and returns its name there. The report is written first, so every
 * archived file has one. If the file itself is not kept, the caller removes it.
 */
export async function archiveFile(
  folder: string,
  name: RawName,
  archiveFolder: ArchiveFolder,
  report: string,
  keeping: Keeping & { mode: number; from: string },
): Promise<RawName> {
  const target = join(folder, archiveFolder);
  await mkdir(target, { recursive: true });
  if (!(await look(target))?.isDirectory())
    throw new Error(`${target} is a link, and files are not moved through one.`);
  const masked = maskCards(displayName(name));
  const free = await freeName(
    target,
    masked === displayName(name) ? name : Buffer.from(masked).toString('latin1'),
  );
  const reportPath = pathOf(target, free + REPORT_SUFFIX);
  // An old report may be left from a crash, or from a file that a person took out to correct.
  await rm(reportPath, { force: true });
  await writeFile(reportPath, report, { flag: 'wx' });
  if (keeping.keeps === 'file') await rename(pathOf(keeping.from, name), pathOf(target, free));
  if (keeping.keeps === 'copy')
    await writeFile(pathOf(target, free), keeping.source(), { flag: 'wx', mode: keeping.mode & 0o666 });
  return free;
}

/** Deletes only files that have a report, so that files which people put there are kept. */
export async function clearArchive(folder: string, before: number): Promise<void> {
  for (const archiveFolder of ARCHIVE_FOLDERS.map((name) => join(folder, name))) {
    if (!(await look(archiveFolder))?.isDirectory()) continue;
    for (const name of await readdir(archiveFolder, 'latin1')) {
      const report = name.endsWith(REPORT_SUFFIX) && (await look(pathOf(archiveFolder, name)));
      if (!report || report.mtimeMs >= before) continue;
      for (const each of [name.slice(0, -REPORT_SUFFIX.length), name])
        await rm(pathOf(archiveFolder, each), { force: true });
    }
  }
}

async function wasPurged(db: Database, folder: string, channelId: string): Promise<boolean> {
  if (await db.selectFrom('channels').select('id').where('id', '=', channelId).executeTakeFirst())
    return false;
  // An unknown channel does not prove a purge, because the gateway may be using the wrong database.
  const account = await readFile(join(folder, ACCOUNT_FILE), 'utf8').catch(unlessGone);
  return account ? hasPurgeEntry(db, account) : false;
}

/** An account that has connected again since its purge does not count. */
export async function wasAccountPurged(db: Database, account: string): Promise<boolean> {
  const known = await db.selectFrom('accounts').select('code').where('code', '=', account).executeTakeFirst();
  return !known && hasPurgeEntry(db, account);
}

async function hasPurgeEntry(db: Database, account: string): Promise<boolean> {
  const purge = db
    .selectFrom('auditLog')
    .select('id')
    .where((eb) => eb.and({ account, action: 'account.purged' }));
  return (await purge.executeTakeFirst()) !== undefined;
}

/** Archived files contain guests' details, so they are erased when they are old or their account is purged. */
export async function eraseOldFiles(db: Database, root: string, retentionDays: number): Promise<void> {
  const names = (await readdir(root).catch(unlessGone)) ?? [];
  for (const channelId of names.filter((name) => uuid.safeParse(name).success)) {
    const folder = join(root, channelId);
    const isPurged = await wasPurged(db, folder, channelId);
    await clearArchive(folder, isPurged ? Number.POSITIVE_INFINITY : Date.now() - retentionDays * DAY_MS);
    if (!isPurged) continue;
    await rm(join(folder, ACCOUNT_FILE), { force: true });
    // `rmdir` fails if a person has left a file in the folder, and that is intended.
    for (const empty of [...ARCHIVE_FOLDERS, '']) await rmdir(join(folder, empty)).catch(() => {});
  }
}
