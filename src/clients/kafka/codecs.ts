import { promisify } from 'node:util';
import { gunzip } from 'node:zlib';
import { Decompress } from 'fzstd';
import lz4 from 'lz4js';
import snappy from 'snappyjs';

/** A few kilobytes can unpack to gigabytes. */
const LARGEST_BATCH = 2 ** 27;

const tooLarge = () =>
  new Error(`A batch of records unpacks to more than ${LARGEST_BATCH / 2 ** 20} MB, and cannot be read.`);

/** Collects the unpacked parts of one batch. */
class Unpacked {
  readonly #parts: Uint8Array[] = [];
  room = LARGEST_BATCH;

  add(part: Uint8Array): void {
    this.room -= part.length;
    if (this.room < 0) throw tooLarge();
    this.#parts.push(part);
  }

  whole(): Buffer {
    return Buffer.concat(this.#parts);
  }
}

const XERIAL_MARK = Buffer.from('\x82SNAPPY\0', 'latin1');
const XERIAL_HEADER_BYTES = 16;

/** Java's producer writes a header and then blocks, each after its length. librdkafka writes one bare block. */
function* snappyBlocks(packed: Buffer): Generator<Buffer> {
  if (!packed.subarray(0, XERIAL_MARK.length).equals(XERIAL_MARK)) return yield packed;
  for (let start = XERIAL_HEADER_BYTES; start < packed.length; ) {
    const end = start + 4 + packed.readUInt32BE(start);
    yield packed.subarray(start + 4, end);
    start = end;
  }
}

export async function unpackSnappy(packed: Buffer): Promise<Buffer> {
  const unpacked = new Unpacked();
  for (const block of snappyBlocks(packed)) unpacked.add(snappy.uncompress(block, unpacked.room));
  return unpacked.whole();
}

export async function unpackLz4(packed: Buffer): Promise<Buffer> {
  // The library's types give this function no result.
  const bound = Number(lz4.decompressBound(packed));
  if (bound > LARGEST_BATCH) throw tooLarge();
  const { buffer, byteOffset, length } = lz4.decompress(packed, bound);
  return Buffer.from(buffer, byteOffset, length);
}

export async function unpackZstd(packed: Buffer): Promise<Buffer> {
  const unpacked = new Unpacked();
  new Decompress((part) => unpacked.add(part)).push(packed, true);
  return unpacked.whole();
}

export const unpackGzip = (packed: Buffer): Promise<Buffer> =>
  promisify(gunzip)(packed, { maxOutputLength: LARGEST_BATCH }).catch((error) => {
    throw error instanceof RangeError ? tooLarge() : error;
  });
