import { join, resolve } from 'node:path';
import pg from 'pg';
import { systemClock } from '../../platform/clock.ts';
import { useEmbeddedPostgres } from '../../platform/database/embedded.ts';
import { formatEnvFile } from '../../platform/env-file.ts';
import { Listener } from '../../platform/http/listener.ts';
import { createLogger } from '../../platform/log.ts';
import { Refusal } from '../../platform/refusal.ts';
import { readSettings, readStorageSettings } from '../../platform/settings.ts';
import { startSandbox } from '../../sandbox/sandbox.ts';
import { startGateway } from '../gateway/gateway.ts';
import { aborted, shutDown, stopSignal } from '../gateway/lifetime.ts';
import { ROLES, type Role } from '../gateway/options.ts';
import { openMemory, writePrivately } from './memory.ts';
import { DEMO, demoSettings, setUpDemo } from './set-up.ts';
import { shellSetUp, welcome } from './welcome.ts';

const HOST = '127.0.0.1';
const SHUTDOWN_SECONDS = 5;

export interface DemoOptions {
  port: number;
  dataDir: string;
  roles: Role[];
  json?: boolean;
}

/** Two demos on one folder would both write the sandbox's file. The lock ends with the process, however that ends. */
async function claimFolder(databaseUrl: string, dataDir: string): Promise<() => Promise<void>> {
  const client = new pg.Client({ connectionString: databaseUrl }).on('error', () => {});
  await client.connect();
  const { rows } = await client.query("select pg_try_advisory_lock(hashtextextended('demo', 0)) as claimed");
  if (rows[0].claimed) return () => client.end();
  await client.end();
  throw new Refusal(
    409,
    'demo_running',
    `Another demo is using ${dataDir}. Stop it, or pass another --data-dir.`,
  );
}

export async function demo({ port, dataDir, roles, json }: DemoOptions): Promise<void> {
  const started = systemClock.now();
  // These and the settings of workflows and Kafka are all that is taken from outside, so a real database, mail server or apaleo secret cannot slip into the demo.
  const { REDIS_URL, LOG_LEVEL } = readStorageSettings({
    REDIS_URL: process.env.REDIS_URL,
    LOG_LEVEL: process.env.LOG_LEVEL || 'warn',
  });
  const workflowsDir = process.env.WORKFLOWS_DIR?.trim();
  const passedOn = Object.fromEntries(
    Object.entries(process.env).flatMap(([name, value]) =>
      /^(KAFKA_|WORKFLOW_FOLDERS$)/.test(name) && value ? [[name, value]] : [],
    ),
  );
  const log = createLogger(LOG_LEVEL);
  const stopping = stopSignal();
  const stops: (() => Promise<void>)[] = [];
  const stopAll = async () => {
    for (const stop of stops.reverse())
      await stop().catch((err) => log.error({ err }, 'a part of the demo did not stop cleanly'));
  };

  try {
    const listener = await Listener.open(HOST, port);
    stops.push(() => listener.close());
    const gatewayUrl = listener.url;
    const postgres = await useEmbeddedPostgres(dataDir);
    stops.push(postgres.release);
    stops.push(await claimFolder(postgres.url, dataDir));
    const memory = await openMemory(dataDir);

    const options = {
      host: HOST,
      redirectUris: [`${gatewayUrl}/connect/callback`],
      stateFile: join(dataDir, 'sandbox.journal'),
    };
    const sandbox = await startSandbox({ ...options, port: port && port + 1 }).catch(() =>
      startSandbox(options),
    );
    stops.push(sandbox.close);

    const env = {
      PUBLIC_URL: gatewayUrl,
      HOST,
      PORT: '0',
      DATABASE_URL: postgres.url,
      ...(REDIS_URL ? { REDIS_URL } : {}),
      ...(workflowsDir ? { WORKFLOWS_DIR: resolve(workflowsDir) } : {}),
      ...passedOn,
      ENCRYPTION_KEYS: memory.known.encryptionKey,
      ...demoSettings(sandbox.url),
      SMTP_URL: await sandbox.openMailbox(),
      MAIL_FROM: 'apaleo-gateway <gateway@demo.example>',
      SUPPORT_CONTACT: 'support@demo.example',
      IMPORT_DIR: resolve(dataDir, 'imports'),
      SHUTDOWN_SECONDS: String(SHUTDOWN_SECONDS),
    };
    const settingsFile = join(dataDir, 'demo.env');
    await writePrivately(settingsFile, formatEnvFile(env));
    const gateway = await startGateway({ settings: readSettings(env), listener, roles: [...ROLES], log });
    stops.push(gateway.stop);
    const { fault } = gateway.services.engine.queue;
    if (fault) throw new Refusal(500, 'queue_down', `${fault.reason} ${fault.remedy}`);

    const facts = {
      gatewayUrl,
      sandboxUrl: sandbox.url,
      ...(await setUpDemo(gateway.services, memory, started, stopping)),
    };
    if (roles.length < ROLES.length) await gateway.setRoles(roles);
    const shellFile = join(dataDir, 'demo.sh');
    await writePrivately(shellFile, shellSetUp(facts, settingsFile));
    const { account, hotel } = DEMO;
    process.stdout.write(
      json
        ? `${JSON.stringify({ ...facts, account, hotel, env })}\n`
        : welcome(facts, settingsFile, shellFile),
    );
    await aborted(stopping);
  } catch (error) {
    if (!stopping.aborted) {
      await stopAll();
      throw error;
    }
  }
  await shutDown(log, SHUTDOWN_SECONDS, stopAll);
}
