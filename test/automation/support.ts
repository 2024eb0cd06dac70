import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { expect } from 'vitest';
import type { RunContext } from '../../src/index.ts';
import { afterTest, eventually } from '../support/basics.ts';
import { repoRoot } from '../support/needs.ts';
import type { World } from '../support/world.ts';

export const WORKFLOWS_DIR = join(repoRoot, 'test/automation/workflows');
export const START = '/admin/v1/workflows/scripted/runs';
export const quickly = (attempts: number) => ({ attempts, minBackoffMs: 1, maxBackoffMs: 5 });

type Script = (context: RunContext<{ nights?: number }>) => Promise<unknown>;

const scripts = new Map<string, Script>();
globalThis[Symbol.for('scripts')] = scripts;

/** Gives the workflow `scripted` something to do, and returns the input that asks for it. */
export function script(run: Script, name: string = randomUUID()) {
  scripts.set(name, run);
  return { script: name };
}

export function runsIn(world: World) {
  const until = (id: string, fields: object) =>
    eventually(async () => {
      const { data } = await world.operator.get(`/admin/v1/runs/${id}`);
      expect(data).toMatchObject(fields);
      return data;
    });
  const post = async (input: object, account: string | null, prefer: string) =>
    (await world.operator.post(START, input, { params: { account }, headers: { prefer } })).data;
  return {
    until,
    start: (input: object, account: string | null = 'DEMO') => post(input, account, 'wait=0'),
    /** Runs it to its end. */
    run: (run: Script, account: string | null = 'DEMO') => post(script(run), account, 'wait=30'),
    async replay(id: string, fields: object) {
      await world.operator.post(`/admin/v1/runs/${id}/replay`);
      return until(id, fields);
    },
  };
}

type Answer = { status: number; body?: unknown; headers?: Record<string, string> };

/** Another system on loopback. */
export async function startService(answer: (call: string) => Answer, later = afterTest) {
  const calls: { call: string; key: unknown; body: unknown }[] = [];
  const server = createServer(async (request, response) => {
    const [call, sent] = [`${request.method} ${request.url}`, await text(request)];
    calls.push({ call, key: request.headers['idempotency-key'], body: sent ? JSON.parse(sent) : undefined });
    const { status, body, headers } = answer(call);
    response.writeHead(status, { 'content-type': 'application/json', ...headers }).end(JSON.stringify(body));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  later(() => server.close().closeAllConnections());
  return { url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`, calls };
}
