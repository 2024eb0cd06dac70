import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { writeFile } from 'node:fs/promises';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { Command } from 'commander';
import { expect, vi } from 'vitest';
import { secretCommands } from '../../src/app/commands/admin/secrets.ts';
import { workflowCommands } from '../../src/app/commands/admin/workflows.ts';
import type { RunContext } from '../../src/index.ts';
import { afterTest, eventually, scratchFolder } from '../support/basics.ts';
import { repoRoot } from '../support/needs.ts';
import type { World } from '../support/world.ts';

export const WORKFLOWS_DIR = join(repoRoot, 'test/user-workflows/workflows');
export const START = '/admin/v1/workflows/scripted/runs';
export const quickly = (attempts: number) => ({ attempts, minBackoffMs: 1, maxBackoffMs: 5 });

export const source = (name: string, more = '') => `import { defineWorkflow } from 'apaleo-gateway';
import { z } from 'zod';
export default defineWorkflow({ name: '${name}', input: z.object({}), async run() { return 'Grüße'; }, ${more} });
`;

export async function folderWith(files: Record<string, string | Buffer>) {
  const folder = await scratchFolder();
  for (const [name, content] of Object.entries(files)) await writeFile(join(folder, name), content);
  return folder;
}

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

/** Runs `secrets …` or `workflows …` in this process, which saves starting one. Returns what it prints. */
export async function command({ env }: World, line: string, input = '') {
  const program = new Command();
  secretCommands(program.command('secrets'));
  workflowCommands(program.command('workflows'));
  for (const [name, value] of Object.entries(env)) vi.stubEnv(name, value);
  const stdin = vi.spyOn(process, 'stdin', 'get').mockReturnValue(Readable.from([Buffer.from(input)]));
  const write = vi.spyOn(process.stdout, 'write').mockReturnValue(true);
  try {
    await program.parseAsync([...line.split(' '), '--json'], { from: 'user' });
    return JSON.parse(String(write.mock.lastCall[0]));
  } finally {
    stdin.mockRestore();
    write.mockRestore();
    vi.unstubAllEnvs();
  }
}

type Answer = { status: number; body?: unknown; headers?: Record<string, string> };

/** Another system on loopback. */
export async function startService(answer: (call: string) => Answer, later = afterTest) {
  const calls: { call: string; key: unknown; body: unknown }[] = [];
  const server = createServer(async (request, response) => {
    // A call is cut off when its test ends.
    const sent = await text(request).catch(() => undefined);
    if (sent === undefined) return;
    const call = `${request.method} ${request.url}`;
    calls.push({ call, key: request.headers['idempotency-key'], body: sent ? JSON.parse(sent) : undefined });
    const { status, body, headers } = answer(call);
    response.writeHead(status, { 'content-type': 'application/json', ...headers }).end(JSON.stringify(body));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  later(() => server.close().closeAllConnections());
  return { url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`, calls };
}
