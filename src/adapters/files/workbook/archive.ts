import { type Entry, fromBufferPromise } from 'yauzl';
import { damaged, MAX_UNPACKED_BYTES, tooLargeUnpacked } from './sheet.ts';

const MAX_PARTS = 10_000;

/** The parts of a zip file, by their paths in lower case. */
export type Archive = Map<string, () => AsyncGenerator<Buffer>>;

/** The size limit is checked before anything is unpacked. A part that is larger than it says fails when it is read. */
export async function openArchive(bytes: Buffer): Promise<Archive> {
  const zip = await fromBufferPromise(bytes, { lazyEntries: true, validateEntrySizes: true });
  if (zip.entryCount > MAX_PARTS) throw damaged();
  async function* unpack(entry: Entry): AsyncGenerator<Buffer> {
    yield* await zip.openReadStreamPromise(entry);
  }
  const archive: Archive = new Map();
  let size = 0;
  for await (const entry of zip.eachEntry()) {
    size += entry.uncompressedSize;
    if (size > MAX_UNPACKED_BYTES) throw tooLargeUnpacked();
    const path = entry.fileName.toLowerCase();
    if (archive.has(path)) throw damaged();
    archive.set(path, () => unpack(entry));
  }
  return archive;
}
