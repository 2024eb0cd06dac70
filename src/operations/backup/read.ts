import { createReadStream } from 'node:fs';
import { stat } from 'node:fs/promises';
import { pipeline } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { z } from 'zod';
import { messageOf, Refusal } from '../../platform/refusal.ts';
import { entry, FORMAT, FORMAT_NAME, header } from './format.ts';

export const unusable = (path: string, why: string) =>
  new Refusal(422, 'backup_unusable', `${path} ${why}. Nothing was restored.`);

const NO_BACKUP =
  'is not a file that "backup" wrote. For one from pg_dump, use pg_restore or psql, and then "recovery start"';

/** A first line that is longer than this cannot be a header. */
const LONGEST_HEADER = 1000;

async function* linesOf(path: string): AsyncGenerator<string> {
  const text = pipeline(createReadStream(path), createGunzip(), () => {}).setEncoding('utf8');
  let isFirst = true;
  let rest = '';
  for await (const chunk of text) {
    const [ending, ...others]: string[] = chunk.split('\n');
    rest += ending;
    for (const next of others) {
      yield rest;
      [rest, isFirst] = [next, false];
    }
    if (isFirst && rest.length > LONGEST_HEADER) return;
  }
}

const ofLaterFormat = z.object({
  format: z.string().refine((format) => format.startsWith(FORMAT_NAME) && format !== FORMAT),
});

async function whyNoHeader(path: string, error: unknown, firstLine: unknown): Promise<string> {
  if (ofLaterFormat.safeParse(firstLine).success)
    return 'is from a newer version of the gateway. Use that one';
  if (!(error instanceof Error)) return NO_BACKUP;
  if ('syscall' in error) return `cannot be read: ${error.message}`;
  const endsEarly = 'code' in error && error.code === 'Z_BUF_ERROR';
  return endsEarly && (await stat(path)).size > 0 ? 'is cut short' : NO_BACKUP;
}

/** Reads the header at once, and the rest as it is asked for. */
export async function readBackup(path: string) {
  const lines = linesOf(path);
  const close = () => lines.return(undefined);
  let firstLine: unknown;
  try {
    firstLine = JSON.parse((await lines.next()).value);
    return { ...header.parse(firstLine), path, entries: entriesOf(path, lines), close };
  } catch (error) {
    await close();
    throw unusable(path, await whyNoHeader(path, error, firstLine));
  }
}

export type Backup = Awaited<ReturnType<typeof readBackup>>;

async function* entriesOf(path: string, lines: AsyncIterable<string>) {
  try {
    for await (const line of lines) yield entry.parse(JSON.parse(line));
  } catch (error) {
    // A parser's message would quote guests' data.
    const why = error instanceof Error && 'code' in error ? `: ${messageOf(error)}` : '';
    throw unusable(path, `is damaged or cut short${why}`);
  }
}
