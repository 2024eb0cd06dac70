import { once } from 'node:events';
import { request } from 'node:http';
import { buffer, json } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, it, onTestFinished } from 'vitest';
import { parseJsonBody } from '../../src/platform/http/json-body.ts';
import { Listener } from '../../src/platform/http/listener.ts';

describe('nesting', () => {
  const parse = (levels: number) =>
    parseJsonBody(Buffer.from(`{"info":${'['.repeat(levels - 1)}${']'.repeat(levels - 1)}}`));

  it.each([65, 200_000])('of %i levels is refused, with the name of the field', (levels) => {
    expect(parse(64)).toHaveProperty('info');
    expect(() => parse(levels)).toThrow(
      expect.objectContaining({ status: 422, message: 'info: is nested more than 64 levels deep' }),
    );
  });
});

describe('a slow body', () => {
  const PERIOD_MS = 300;

  async function post(bytes: number, waitsMs = 0) {
    const listener = await Listener.open('127.0.0.1', 0, PERIOD_MS);
    listener.serve(async (incoming, response) => {
      await sleep(waitsMs);
      await buffer(incoming).then(
        (body) => response.end(`${body.length}`),
        () => {},
      );
    });
    const call = request(listener.url, { method: 'POST', headers: { 'content-length': bytes } });
    call.on('error', () => {});
    onTestFinished(() => listener.close());
    return call;
  }

  it('is cut off with 408 if it drips', async () => {
    const call = await post(100_000);
    const drip = setInterval(() => call.write(' '), 20);
    onTestFinished(() => clearInterval(drip));
    const [response] = await once(call, 'response');
    expect([response.statusCode, await json(response)]).toMatchObject([408, { code: 'body_too_slow' }]);
  });

  it('is not cut off while it is the gateway that does not read', async () => {
    const call = await post(2_000_000, 3 * PERIOD_MS);
    const [response] = await once(call.end(Buffer.alloc(2_000_000)), 'response');
    expect(await json(response)).toBe(2_000_000);
  });
});
