import { userInfo } from 'node:os';
import { dirname, resolve } from 'node:path';
import type { Command } from 'commander';
import type { Actor } from '../../platform/database/audit.ts';
import { Secrets } from '../../platform/database/secrets.ts';
import { openStorage, type Storage } from '../../platform/database/storage.ts';
import { type Environment, readEnvironment, readTextFile } from '../../platform/env-file.ts';
import { Keyring } from '../../platform/keyring.ts';
import { createLogger, type Logger } from '../../platform/log.ts';
import { messageOf } from '../../platform/refusal.ts';
import { DEFAULT_DATA_DIR, readSettings, readStorageSettings } from '../../platform/settings.ts';
import type { Core } from '../gateway/core.ts';
import { wholeNumber } from '../gateway/options.ts';
import type { Services } from '../gateway/services.ts';
import { toJson } from '../terminal/output.ts';

/** What a command has to say: `data` with --json, and `text` without. */
export interface Result {
  data: unknown;
  text: string;
}

type Options = Record<string, unknown>;

/** What a command gets: the open parts, who is acting, and its arguments and options. */
type Act<Parts> = (parts: Parts & { actor: Actor }, args: string[], options: Options) => Promise<Result>;

export const done = (text: string): Result => ({ data: { done: true }, text });

/** A relative folder is beside the settings file, so that a command finds the same data from any folder. */
export function environmentOf(command: Command): Environment {
  const file: string | undefined = command.optsWithGlobals().settings;
  const environment = readEnvironment(file);
  const beside = (folder: string) => resolve(dirname(file ?? '.env'), folder);
  const workflows = environment.WORKFLOWS_DIR?.trim();
  return {
    ...environment,
    DATA_DIR: beside(environment.DATA_DIR?.trim() || DEFAULT_DATA_DIR),
    WORKFLOWS_DIR: workflows && beside(workflows),
  };
}

export function loginName(): string {
  try {
    return userInfo().username;
  } catch {
    // A container's user may have no name.
    return String(process.getuid?.());
  }
}

function define<Parts extends { close(): Promise<void> }>(
  command: Command,
  open: (environment: Environment, log: Logger) => Promise<Parts>,
  act: Act<Parts>,
): void {
  command.option('--json', 'print JSON, for scripts').action(async () => {
    const parts = await open(environmentOf(command), createLogger('warn'));
    try {
      const { json, ...options } = command.opts();
      const { data, text } = await act({ ...parts, actor: `cli:${loginName()}` }, command.args, options);
      process.stdout.write(`${json ? toJson(data) : text}\n`);
    } finally {
      await parts.close();
    }
  });
}

// A command opens, and loads, no more than it needs. Each works whether or not the gateway is running.

export function withDatabase(command: Command, act: Act<Storage>): void {
  define(command, (environment, log) => openStorage(readStorageSettings(environment), log, 'existing'), act);
}

async function openWithSettings(environment: Environment, log: Logger) {
  const settings = readSettings(environment);
  const secrets = new Secrets(new Keyring(settings.ENCRYPTION_KEYS));
  const { db, close } = await openStorage(settings, log, 'existing');
  return { db, settings, publicUrl: settings.PUBLIC_URL, secrets, close };
}

/** For a command that also needs the keys, or another of the gateway's settings. */
export function withSettings(command: Command, act: Act<Awaited<ReturnType<typeof openWithSettings>>>): void {
  define(command, openWithSettings, act);
}

/** For a command that starts or wakes runs. */
export function withCore(command: Command, act: Act<Core>): void {
  define(
    command,
    async (environment, log) =>
      (await import('../gateway/core.ts')).openCore(readStorageSettings(environment), log, 'existing'),
    act,
  );
}

/** For a command that needs the keys and the queue, or apaleo. */
export function withServices(command: Command, act: Act<Services>): void {
  define(
    command,
    async (environment, log) =>
      (await import('../gateway/services.ts')).openServices(readSettings(environment), log, 'existing'),
    act,
  );
}

export const paged = (command: Command) =>
  command
    .option('--limit <n>', 'how many to show', wholeNumber)
    .option('--cursor <cursor>', 'where to go on, from the page before');

export const withOverlap = (command: Command) =>
  command.option(
    '--overlap-seconds <n>',
    'how long the old one goes on working (default: a day)',
    wholeNumber,
  );

/** The value of an option that was read with `limit`. */
export const unboxed = (option: unknown) =>
  typeof option === 'object' && option !== null && 'value' in option ? option.value : undefined;

export function readJsonFile(path: unknown): unknown {
  if (typeof path !== 'string') return undefined;
  const text = readTextFile(path);
  try {
    return JSON.parse(text);
  } catch (error) {
    throw new Error(`${path} is not valid JSON: ${messageOf(error)}`);
  }
}
