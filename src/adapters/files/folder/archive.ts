import { mkdir, readdir, readFile, rename, rm, rmdir, writeFile } from 'node:fs/promises';
import { extname, join } from 'node:path';
import { DAY_MS } from '../../../platform/clock.ts';
import type { Database } from '../../../platform/database/database.ts';
import { uuid } from '../../../platform/fields.ts';
import type { Source } from '../csv/options.ts';
import {
  ARCHIVE_FOLDERS,
  type ArchiveFolder,
  hasCode,
  look,
  pathOf,
  type RawName,
  REPORT_SUFFIX,
  unlessGone,
} from './paths.ts';

/** Names the folder's account, which nothing else does once that has been purged. */
const ACCOUNT_FILE = '.account';
/** With a number and the report's suffix, a name stays within the 255 bytes that file systems allow. */
const LONGEST_STEM = 220;

export async function createFolder(folder: string, account: string): Promise<void> {
  for (const archiveFolder of ARCHIVE_FOLDERS) await mkdir(join(folder, archiveFolder), { recursive: true });
  await writeFile(join(folder, ACCOUNT_FILE), account, { flag: 'wx' }).catch((error) => {
    if (!hasCode(error, 'EEXIST')) throw error;
  });
}

/** The name itself if it is free, else with a number. The caller holds the folder's lock. */
export async function freeName(folder: string, name: RawName): Promise<RawName> {
  const extension = extname(name);
  let stem = name.slice(0, name.length - extension.length);
  // Not within a character.
  if (stem.length > LONGEST_STEM) stem = stem.slice(0, LONGEST_STEM).replace(/[\xC0-\xFF][\x80-\xBF]*$/, '');
  for (let number = 1; ; number++) {
    const candidate = `${stem}${number > 1 ? `-${number}` : ''}${extension}`;
    if (!(await look(pathOf(folder, candidate)))) return candidate;
  }
}

/**
 * The report is written first, so that no file is ever there without one. Returns the file's name there.
 * With `masked`, that is stored instead, and the file is left for the caller to remove.
 */
export async function archiveFile(
  folder: string,
  name: RawName,
  archiveFolder: ArchiveFolder,
  report: string,
  masked?: { source: Source; mode: number },
): Promise<RawName> {
  const target = join(folder, archiveFolder);
  await mkdir(target, { recursive: true });
  if (!(await look(target))?.isDirectory())
    throw new Error(`${target} is a link, and files are not moved through one.`);
  const free = await freeName(target, name);
  const reportPath = pathOf(target, free + REPORT_SUFFIX);
  // One may be left from a crash, or from this file before it was taken out to be mended.
  await rm(reportPath, { force: true });
  await writeFile(reportPath, report, { flag: 'wx' });
  if (masked)
    await writeFile(pathOf(target, free), masked.source(), { flag: 'wx', mode: masked.mode & 0o666 });
  else await rename(pathOf(folder, name), pathOf(target, free));
  return free;
}

/** Only files that have a report, so nothing that the gateway did not put there. */
async function clearArchive(folder: string, before: number): Promise<void> {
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
  // That the channel is unknown is not enough: this may be the wrong database.
  const account = await readFile(join(folder, ACCOUNT_FILE), 'utf8').catch(unlessGone);
  if (!account) return false;
  const purge = db
    .selectFrom('auditLog')
    .select('id')
    .where((eb) => eb.and({ account, action: 'account.purged' }));
  return (await purge.executeTakeFirst()) !== undefined;
}

/** The files hold guests' details, so they go with age, and with their account. */
export async function eraseOldFiles(db: Database, root: string, retentionDays: number): Promise<void> {
  const names = (await readdir(root).catch(unlessGone)) ?? [];
  for (const channelId of names.filter((name) => uuid.safeParse(name).success)) {
    const folder = join(root, channelId);
    const isPurged = await wasPurged(db, folder, channelId);
    await clearArchive(folder, isPurged ? Number.POSITIVE_INFINITY : Date.now() - retentionDays * DAY_MS);
    if (!isPurged) continue;
    await rm(join(folder, ACCOUNT_FILE), { force: true });
    // These fail, as they should, where a person has left something.
    for (const empty of [...ARCHIVE_FOLDERS, '']) await rmdir(join(folder, empty)).catch(() => {});
  }
}
