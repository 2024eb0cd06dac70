import { type SpawnOptions, spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { open, readFile, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { endsWithin } from '../deadline.ts';

const TAIL_LINES = 8;

/** The last lines of a text file. Empty if it cannot be read. */
export async function tailOf(path: string): Promise<string> {
  const text = await readFile(path, 'utf8').catch(() => '');
  return text.trim().split(/\r?\n/).slice(-TAIL_LINES).join('\n');
}

interface Invocation {
  /** The program's name in error messages. */
  name: string;
  timeoutMs: number;
  /** The folder for the file that takes the program's output. */
  folder: string;
  options: SpawnOptions;
}

/**
 * Runs a program to its exit. Its output goes to a file: a server that it starts would inherit a pipe
 * and keep it open, as Postgres does on Windows.
 */
export async function runProgram(
  command: string,
  args: string[],
  { name, timeoutMs, folder, options }: Invocation,
): Promise<void> {
  const path = join(folder, `${name}-${randomUUID()}.out`);
  const output = await open(path, 'ax', 0o600);
  try {
    const child = spawn(command, args, {
      ...options,
      stdio: ['ignore', output.fd, output.fd],
      windowsHide: true,
    });
    const inTime = await endsWithin(timeoutMs, once(child, 'exit'));
    if (child.exitCode === 0) return;
    if (!inTime) child.kill('SIGKILL');
    const ending = child.signalCode
      ? `was ended by ${child.signalCode}`
      : `exited with code ${child.exitCode}`;
    const fault = inTime ? ending : `did not finish within ${timeoutMs / 1000} s`;
    throw new Error(`${name} ${fault}.\n${await tailOf(path)}`.trim());
  } finally {
    await output.close();
    // Windows may refuse while the server has the file open.
    await rm(path, { force: true }).catch(() => {});
  }
}
