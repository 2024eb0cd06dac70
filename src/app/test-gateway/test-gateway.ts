import { randomUUID } from 'node:crypto';
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { DateTime } from 'luxon';
import pLimit from 'p-limit';
import { z } from 'zod';
import { systemClock } from '../../platform/clock.ts';
import { Listener } from '../../platform/http/listener.ts';
import { newEncryptionKey } from '../../platform/keyring.ts';
import { createLogger } from '../../platform/log.ts';
import { readSettings } from '../../platform/settings.ts';
import { startSandbox } from '../../sandbox/sandbox.ts';
import { setSecret } from '../../user-workflows/tools/named-secrets.ts';
import { setSetting } from '../../user-workflows/tools/named-settings.ts';
import { DEMO, demoSettings, setUpDemo } from '../demo/set-up.ts';
import { startGateway } from '../gateway/gateway.ts';
import { ROLES } from '../gateway/options.ts';
import { advance } from './advance.ts';
import { driveToEnd } from './drive.ts';
import { fileHelpers, folderSettings } from './folders.ts';
import type { TestGateway, TestOptions, TestRun } from './types.ts';

const booked = z.looseObject({ confirmation: z.string(), id: z.string(), sync: z.string() });

async function book(url: string, apiKey: string, changes: object = {}, roomChanges: object = {}) {
  const day = (days: number) =>
    DateTime.fromJSDate(systemClock.now()).setZone('Europe/Berlin').plus({ days }).toISODate();
  const room = {
    roomType: 'DBL',
    ratePlan: 'FLEX',
    arrival: day(1),
    departure: day(2),
    adults: 2,
    total: '120.00',
  };
  const response = await fetch(`${url}/v1/bookings`, {
    method: 'POST',
    headers: { authorization: `Bearer ${apiKey}`, 'content-type': 'application/json', prefer: 'wait=30' },
    body: JSON.stringify({
      hotel: DEMO.hotel,
      id: `TEST-${randomUUID().slice(0, 8)}`,
      currency: 'EUR',
      booker: { firstName: 'Test', lastName: 'Guest' },
      rooms: [{ ...room, ...roomChanges }],
      ...changes,
    }),
  });
  if (!response.ok) throw new Error(`The booking was refused: ${await response.text()}`);
  return booked.parse(await response.json());
}

async function open(
  options: TestOptions,
  stops: (() => Promise<void>)[],
): Promise<Omit<TestGateway, 'close'>> {
  const started = systemClock.now();
  const dataDir = await mkdtemp(join(tmpdir(), 'apaleo-gateway-test-'));
  stops.push(() => rm(dataDir, { recursive: true, force: true }));
  const listener = await Listener.open('127.0.0.1', 0);
  stops.push(() => listener.close());
  const { url } = listener;
  const sandbox = await startSandbox({
    redirectUris: [`${url}/connect/callback`],
    settings: { lookupDelayMs: 0, ariDeltaIntervalMs: 0 },
  });
  stops.push(sandbox.close);

  // Nothing is taken from the environment, so a test cannot reach a real database or hotel by accident.
  const encryptionKey = newEncryptionKey();
  const settings = readSettings({
    ...demoSettings(sandbox.url),
    PUBLIC_URL: url,
    DATA_DIR: dataDir,
    ENCRYPTION_KEYS: encryptionKey,
    WORKFLOWS_DIR: options.workflows,
    ARI_DAYS: '30',
    LOG_LEVEL: 'silent',
    SHUTDOWN_SECONDS: '1',
    ...(await folderSettings(dataDir, options.folders)),
    ...options.settings,
  });
  const clock = { ...systemClock, advancedMs: 0 };
  const gateway = await startGateway({
    clock,
    settings,
    listener,
    roles: [...ROLES],
    log: createLogger(settings.LOG_LEVEL),
  });
  stops.push(gateway.stop);
  const { services } = gateway;
  const { engine } = services;
  for (const [name, value] of Object.entries(options.secrets ?? {}))
    await setSecret(services, 'cli:test', { name }, value);
  for (const [name, value] of Object.entries(options.workflowSettings ?? {}))
    await setSetting(services.db, 'cli:test', { name }, value);
  const memory = { known: { encryptionKey, seeded: true }, keep: async () => {} };
  const { operatorToken, channel } = await setUpDemo(services, memory, started, new AbortController().signal);

  const { definitions } = await services.workflows();
  const inTurn = pLimit(1);
  function known(workflow: string): string {
    if (definitions.has(workflow)) return workflow;
    throw new Error(
      `${options.workflows} has no workflow "${workflow}". It has: ${[...definitions.keys()].join(', ')}.`,
    );
  }
  return {
    url,
    sandboxUrl: sandbox.url,
    operatorToken,
    apiKey: channel.apiKey,
    ...fileHelpers(services, (workflow, atLeast = 1) => driveToEnd(engine, { workflow }, atLeast)),
    async run(workflow, input) {
      const run = {
        workflow: known(workflow),
        account: DEMO.account,
        input,
        trigger: { type: 'http', caller: 'test' },
      };
      const id = await engine.commit((work) => work.start(run));
      return (await driveToEnd(engine, { workflow, id }, 1))[0] as TestRun;
    },
    advance: (ms) => inTurn(() => advance(engine, [...definitions.keys()], ms)),
    book: (changes, roomChanges) => book(url, channel.apiKey, changes, roomChanges),
    runsOf: async (workflow, atLeast = 1) => driveToEnd(engine, { workflow: known(workflow) }, atLeast),
  };
}

/**
 * Starts a gateway with your workflows, a sandbox that simulates apaleo, and a temporary Postgres. It works
 * with any test runner. It reads no settings from the environment, so a test cannot reach a real hotel by
 * accident.
 *
 * Call `close` when you are done. If the start fails, it cleans up by itself.
 *
 * @example
 * import assert from 'node:assert/strict';
 * import { startTestGateway } from 'apaleo-gateway/testing';
 *
 * const gateway = await startTestGateway({ workflows: './my-workflows' });
 * try {
 *   const run = await gateway.run('count-arrivals', { property: 'MUC' });
 *   assert.equal(run.state, 'succeeded');
 * } finally {
 *   await gateway.close();
 * }
 */
export async function startTestGateway(options: TestOptions): Promise<TestGateway> {
  const stops: (() => Promise<void>)[] = [];
  async function close(): Promise<void> {
    await stops.pop()?.().finally(close);
  }
  try {
    return { ...(await open(options, stops)), close };
  } catch (error) {
    await close();
    throw error;
  }
}
