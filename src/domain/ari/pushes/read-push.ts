import { once } from 'node:events';
import type { IncomingMessage } from 'node:http';
import { createGzip } from 'node:zlib';
import { z } from 'zod';
import { yieldToOthers } from '../../../platform/event-loop.ts';
import { parseJsonBody } from '../../../platform/http/json-body.ts';
import { parseInput, Refusal } from '../../../platform/refusal.ts';
import { splitPush } from './split-push.ts';

const MAX_PUSH_MEGABYTES = 64;

const envelopeSchema = z.object({
  accountId: z.string(),
  propertyId: z.string(),
  timeSlices: z.array(z.unknown()),
});

function requireWithinLimit(bytes: number): void {
  if (bytes > MAX_PUSH_MEGABYTES * 2 ** 20)
    throw new Refusal(
      413,
      'body_too_large',
      `The body is larger than the limit of ${MAX_PUSH_MEGABYTES} MB.`,
    );
}

/** Checks and compresses a push as it arrives, so that no uncompressed push is ever completely in memory. */
export async function readPush(request: IncomingMessage) {
  const parts: Buffer[] = [];
  const gzip = createGzip({ level: 1 }).on('data', (part) => parts.push(part));
  let bytes = 0;

  async function* compressing(): AsyncIterable<Buffer> {
    // Destroying the request would cut the connection before a refusal is sent.
    for await (const chunk of request.iterator({ destroyOnReturn: false })) {
      bytes += chunk.length;
      requireWithinLimit(bytes);
      await yieldToOthers();
      gzip.write(chunk);
      yield chunk;
      if (gzip.writableNeedDrain) await once(gzip, 'drain');
    }
  }

  try {
    requireWithinLimit(Number(request.headers['content-length']));
    const { envelope, foundList } = await splitPush(compressing());
    const { timeSlices, ...sender } = parseInput(
      envelopeSchema,
      parseJsonBody(envelope, 'application/json; charset=utf-8'),
    );
    // This happens for a body in UTF-16 or with two lists. Acknowledging it would lose slices.
    if (!foundList || timeSlices.length > 0)
      throw new Refusal(400, 'invalid_json', 'The body must be UTF-8, with one list named "timeSlices".');
    await once(gzip.end(), 'end');
    return { ...sender, bytes, gzippedBody: Buffer.concat(parts) };
  } catch (error) {
    if (request.errored) throw new Refusal(400, 'bad_request', 'The body was cut short.');
    throw error;
  } finally {
    gzip.destroy();
    request.resume();
  }
}
