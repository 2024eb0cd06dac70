import { readdir } from 'node:fs/promises';
import { join } from 'node:path';
import { sql } from 'kysely';
import { type Database, now } from '../../../platform/database/database.ts';
import { look, openDropped, pathOf, type RawName, REPORT_SUFFIX, unlessGone } from './paths.ts';

// A writer that had only paused can go on writing after its file was imported and moved to done/. The report says
// what was read, so any worker can tell, also after a restart.

/** The last line of the report on an imported file. */
export const receiptFor = (importId: string, bytes: number) => `Import ${importId} read ${bytes} bytes.`;

const RECEIPT = /Import ([\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}) read (\d+) bytes\.\n$/;
const RECEIPT_BYTES = 100;

async function receiptOf(folder: string, report: RawName, size: number) {
  const handle = await openDropped(folder, report).catch(unlessGone);
  const end = await handle
    ?.read(Buffer.alloc(RECEIPT_BYTES), 0, RECEIPT_BYTES, Math.max(0, size - RECEIPT_BYTES))
    .finally(() => handle.close());
  const [, importId, bytes] = RECEIPT.exec(end?.buffer.toString('latin1', 0, end.bytesRead) ?? '') ?? [];
  return importId ? { importId, bytes: Number(bytes) } : undefined;
}

/** Returns the imports whose files in done/ are larger than when they were read. */
export async function findGrownFiles(folder: string): Promise<string[]> {
  const done = join(folder, 'done');
  const grown: string[] = [];
  for (const name of (await readdir(done, 'latin1').catch(unlessGone)) ?? []) {
    if (!name.endsWith(REPORT_SUFFIX)) continue;
    const [file, report] = await Promise.all(
      [name.slice(0, -REPORT_SUFFIX.length), name].map((each) => look(pathOf(done, each))),
    );
    if (!file || !report?.isFile() || file.mtimeMs < report.mtimeMs) continue;
    const receipt = await receiptOf(done, name, report.size);
    if (receipt && file.size > receipt.bytes) grown.push(receipt.importId);
  }
  return grown;
}

/** Health and the import's page then say so. Returns how many of the imports were not yet known to have grown. */
export async function noteGrownFiles(db: Database, channelId: string, importIds: string[]): Promise<number> {
  if (importIds.length === 0) return 0;
  const { numUpdatedRows } = await db
    .updateTable('imports')
    .set({ grownAt: now })
    .where(sql<boolean>`id = any(${importIds}) and channel_id = ${channelId} and grown_at is null`)
    .executeTakeFirst();
  return Number(numUpdatedRows);
}
