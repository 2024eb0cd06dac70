import type { Database } from '../../../platform/database/database.ts';
import { tlsRemedy } from '../../../platform/database/tls.ts';
import type { Environment } from '../../../platform/env-file.ts';
import { createLogger } from '../../../platform/log.ts';
import { messageOf } from '../../../platform/refusal.ts';
import {
  readSettings,
  readStorageSettings,
  type Settings,
  type StorageSettings,
} from '../../../platform/settings.ts';
import { apaleoEndpoints } from '../../gateway/services.ts';
import { toJson } from '../../terminal/output.ts';
import { checkAccounts, checkVerifications } from './accounts.ts';
import { checkCardProxy } from './card-proxy.ts';
import { checkKeys, checkMigrations, checkPause, checkServer, openForReading } from './database.ts';
import { checkHealth } from './health.ts';
import { checkBrokers, checkWorkflowConsumers } from './kafka.ts';
import { checkMail } from './mail.ts';
import { checkProxy } from './proxy.ts';
import { checkPublicUrl } from './public-url.ts';
import { checkQueue, checkRedis } from './queue.ts';
import { type Check, describeChecks, failedWith, ok, skipped, type Verdict } from './report.ts';
import { checkWorkflows } from './workflows.ts';

const log = createLogger('silent');

const NEEDS_SETTINGS = skipped('It needs valid settings.');
const NEEDS_DATABASE = skipped('It needs a database that is up to date.');

function databaseFailure(error: unknown): Verdict {
  const remedy = tlsRemedy(error);
  if (remedy) return failedWith(remedy)(messageOf(error).replace(` ${remedy}`, ''));
  return failedWith('Check DATABASE_URL, that Postgres is running, and that its user may use the database.')(
    error,
  );
}

const named = (verdicts: Record<string, Verdict>): Check[] =>
  Object.entries(verdicts).map(([name, verdict]) => ({ name, ...verdict }));

function checkSettings(readEnvironment: () => Environment) {
  const read: { storage?: StorageSettings; settings?: Settings } = {};
  try {
    const environment = readEnvironment();
    try {
      read.storage = readStorageSettings(environment);
    } catch {
      // Reported below, together with the faults of the other settings.
    }
    read.settings = readSettings(environment);
    return { ...read, verdict: ok('All are valid.') };
  } catch (error) {
    return {
      ...read,
      verdict: failedWith(
        'Correct them in the environment or the settings file; .env.example explains each.',
      )(error),
    };
  }
}

async function checkContents(db: Database, settings: Settings | undefined): Promise<Check[]> {
  if (!settings) return named({ keys: NEEDS_SETTINGS, accounts: NEEDS_SETTINGS });
  const endpoints = apaleoEndpoints(settings);
  const keys = await checkKeys(db, settings).catch(databaseFailure);
  const accounts = await checkAccounts({ db, settings, log, ...endpoints })
    .catch((error) => named({ accounts: databaseFailure(error) }))
    .finally(() => endpoints.transport.close());
  return [...named({ keys }), ...accounts];
}

async function checkStorage(
  storage: StorageSettings | undefined,
  settings: Settings | undefined,
): Promise<Check[]> {
  const only = (database: Verdict, migrations = skipped('It needs a database.')) =>
    named({ database, migrations, keys: NEEDS_DATABASE, accounts: NEEDS_DATABASE });
  if (!storage) return only(NEEDS_SETTINGS);
  let opened: Awaited<ReturnType<typeof openForReading>>;
  try {
    opened = await openForReading(storage, log);
    if (!opened)
      return only(ok(`Embedded Postgres will be created in ${storage.DATA_DIR} at the first start.`));
    const database = await checkServer(opened.db);
    const migrations = await checkMigrations(opened.db).catch(databaseFailure);
    if (migrations.status !== 'ok') return only(database, migrations);
    return [
      ...named({ database, migrations }),
      ...(await checkQueue(opened.db)),
      ...(await checkPause(opened.db)),
      ...(await checkVerifications(opened.db)),
      ...(await checkContents(opened.db, settings)),
      ...(await checkHealth(opened.db)),
      ...(await checkWorkflows(opened.db, settings)),
      ...(await checkWorkflowConsumers(opened.db)),
    ];
  } catch (error) {
    return only(databaseFailure(error));
  } finally {
    await opened?.close();
  }
}

async function checkDiscovery(settings: Settings): Promise<Verdict> {
  await apaleoEndpoints(settings).identity.discover();
  return ok(`${settings.APALEO_IDENTITY_URL} serves its OpenID configuration.`);
}

/** Checks a set-up and changes nothing. A check that fails stops only those that need it. */
export async function examine(readEnvironment: () => Environment): Promise<Check[]> {
  const { storage, settings, verdict } = checkSettings(readEnvironment);
  const [redis, discovery, publicUrl, stored, proxy, mail, cardProxy, kafka] = await Promise.all([
    storage ? checkRedis(storage.REDIS_URL) : NEEDS_SETTINGS,
    settings
      ? checkDiscovery(settings).catch(
          failedWith("Check APALEO_IDENTITY_URL, the network and apaleo's status."),
        )
      : NEEDS_SETTINGS,
    settings ? checkPublicUrl(settings) : NEEDS_SETTINGS,
    checkStorage(storage, settings),
    checkProxy(settings),
    checkMail(settings),
    checkCardProxy(settings),
    checkBrokers(settings),
  ]);
  return [
    ...named({ settings: verdict, redis, discovery, 'public-url': publicUrl }),
    ...proxy,
    ...mail,
    ...cardProxy,
    ...kafka,
    ...stored,
  ];
}

export async function doctor(readEnvironment: () => Environment, asJson: boolean): Promise<void> {
  const checks = await examine(readEnvironment);
  const isWell = checks.every(({ status }) => status !== 'failed');
  process.stdout.write(`${asJson ? toJson({ ok: isWell, checks }) : describeChecks(checks)}\n`);
  if (!isWell) process.exitCode = 1;
}
