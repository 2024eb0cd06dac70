import type { Stats } from 'node:fs';
import type { FileHandle } from 'node:fs/promises';
import { yieldToOthers } from '../../platform/event-loop.ts';
import { Refusal } from '../../platform/refusal.ts';
import { MAX_BYTES, type Source } from './csv/options.ts';

const CHUNK_BYTES = 2 ** 15;

export interface ImportFile {
  name: string;
  size: number;
  source: Source;
}

/** Differs once a file has been written to or replaced. */
export const versionOf = ({ ino, size, mtimeMs }: Stats) => `${ino} ${size} ${mtimeMs}`;

/** For an upload, which may hold card data and so is never written to a disk. */
export function fileInMemory(name: string, bytes: Buffer): ImportFile {
  async function* source() {
    for (let start = 0; start < bytes.length; start += CHUNK_BYTES) {
      await yieldToOthers();
      yield bytes.subarray(start, start + CHUNK_BYTES);
    }
  }
  return { name, size: bytes.length, source };
}

/** Reads a pipe into memory, because it can be read only once. It stops as soon as the size limit is passed. */
async function drain(name: string, handle: FileHandle): Promise<ImportFile> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of handle.createReadStream({ autoClose: false })) {
    chunks.push(chunk);
    size += chunk.length;
    if (size > MAX_BYTES) break;
  }
  return fileInMemory(name, Buffer.concat(chunks));
}

/** Reads from the start of the file, whatever the handle's position, up to `end` or the end of the file. */
export async function* chunksOf(handle: FileHandle, end = Infinity): AsyncGenerator<Buffer> {
  for (let position = 0; position < end; ) {
    const { buffer, bytesRead } = await handle.read(Buffer.alloc(CHUNK_BYTES), 0, CHUNK_BYTES, position);
    if (bytesRead === 0) return;
    position += bytesRead;
    yield buffer.subarray(0, bytesRead);
  }
}

const fileChanged = () =>
  new Refusal(409, 'file_changed', 'The file changed while it was being read. Nothing was booked.');

/** Each read of the returned file gives the same bytes, or throws if the file has changed. */
export async function fileOnDisk(name: string, handle: FileHandle): Promise<ImportFile> {
  const stats = await handle.stat();
  if (!stats.isFile()) return drain(name, handle);
  async function* source() {
    let size = 0;
    for await (const chunk of chunksOf(handle, stats.size)) {
      if (versionOf(await handle.stat()) !== versionOf(stats)) throw fileChanged();
      size += chunk.length;
      yield chunk;
    }
    if (size < stats.size) throw fileChanged();
  }
  return { name, size: stats.size, source };
}
