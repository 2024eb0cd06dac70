import type { FastifyRequest } from 'fastify';
import { endsWithin } from '../deadline.ts';
import { parseJsonBody } from './json-body.ts';

const MOST_BYTES = 2 ** 16;
const LONGEST_WAIT_MS = 1000;

/** Reads the JSON of a request that a guard is about to refuse. Undefined if it is large, slow or not JSON. */
export async function peekJson({ raw, headers }: FastifyRequest): Promise<unknown> {
  if (Number(headers['content-length']) > MOST_BYTES) return undefined;
  const chunks: Buffer[] = [];
  let size = 0;
  const read = new Promise<void>((resolve) => {
    raw.on('data', (chunk: Buffer) => {
      size += chunk.length;
      if (size > MOST_BYTES) resolve();
      else chunks.push(chunk);
    });
    raw.on('end', resolve).on('error', () => resolve());
  });
  await endsWithin(LONGEST_WAIT_MS, read);
  try {
    return parseJsonBody(Buffer.concat(chunks), headers['content-type']);
  } catch {
    return undefined;
  }
}
