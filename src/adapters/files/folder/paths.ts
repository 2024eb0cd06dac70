import { constants, lstat, open } from 'node:fs/promises';
import { sep } from 'node:path';
import { getSystemErrorMap } from 'node:util';
import { maskCards } from '../../../platform/card-masking.ts';

export const ARCHIVE_FOLDERS = ['done', 'error'] as const;
export type ArchiveFolder = (typeof ARCHIVE_FOLDERS)[number];

export const REPORT_SUFFIX = '.report.txt';

/** A file's name with one character for each byte. Windows clients send names that are not UTF-8. */
export type RawName = string;

export const pathOf = (folder: string, name: RawName): Buffer =>
  Buffer.concat([Buffer.from(folder + sep), Buffer.from(name, 'latin1')]);

export const displayName = (name: RawName): string => Buffer.from(name, 'latin1').toString();

/** A name that is safe to store and to print. */
export const shownName = (name: RawName): string => maskCards(displayName(name)).replace(/\p{C}/gu, '\uFFFD');

export const hasCode = (error: unknown, ...codes: string[]) =>
  error instanceof Error && 'code' in error && codes.includes(String(error.code));

/** Says why a folder failed, without the error's own message: its path may contain a guest's name. */
export function describeFault(error: unknown): string | undefined {
  if (!(error instanceof Error) || error.name === 'AbortError') return undefined;
  const known = 'errno' in error && 'path' in error && getSystemErrorMap().get(Number(error.errno));
  return known ? `${known[1]} (${known[0]})` : "A file could not be taken in. The gateway's log says why.";
}

/** For `catch`: another process, or a person, may have taken the file away. */
export function unlessGone(error: unknown): undefined {
  if (!hasCode(error, 'ENOENT')) throw error;
}

/** Does not follow symbolic links, because anyone who can drop files could point one at any path. */
export const look = (path: string | Buffer) => lstat(path).catch(unlessGone);

/** Does not follow a symbolic link or block on a pipe, in case one has replaced the file. */
export const openDropped = (folder: string, name: RawName) =>
  open(pathOf(folder, name), constants.O_RDONLY | constants.O_NOFOLLOW | constants.O_NONBLOCK);
