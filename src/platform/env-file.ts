import { readFileSync } from 'node:fs';
import { parse } from 'dotenv';
import { causedBy } from './cause.ts';
import { PROXY_SETTINGS } from './proxy.ts';
import { messageOf, Refusal } from './refusal.ts';
import { decodeText } from './text.ts';

export type Environment = Record<string, string | undefined>;

/** Reads a settings file, or a secret's file, as text. */
export function readTextFile(path: string): string {
  const bytes = readFileSync(path);
  try {
    const text = decodeText(bytes);
    if (!text.includes('\0')) return text;
  } catch {
    // The error below covers this, and also UTF-16 without a byte-order mark.
  }
  throw new Error(`${path} is not UTF-8 text. Save it as UTF-8.`);
}

/** Throws for a value that the parser might read differently from what its writer meant. */
function unambiguous(text: string): string {
  for (const [index, line] of text.split(/\r\n?|\n/).entries()) {
    const [, name, value = ''] = /^\s*(?:export\s+)?(\w+)\s*=\s*(.*)/.exec(line) ?? [];
    if (/^[^\s'"`#]+#/.test(value))
      throw new Error(`line ${index + 1} has a # in the value of ${name}. Put the value in single quotes.`);
    if (/^[“”„‘’]/.test(value))
      throw new Error(`line ${index + 1} has typographic quotes around ${name}. Use straight ones.`);
  }
  return text;
}

/** Merges the file with the process's variables, which take precedence. The default `.env` need not exist. */
export function readEnvironment(file: string | undefined, variables: Environment = process.env): Environment {
  try {
    const fromFile = parse(unambiguous(readTextFile(file ?? '.env')));
    // A lower-case proxy variable overrides an upper-case one, but the file must not override the process.
    for (const name of PROXY_SETTINGS) if (variables[name]) delete fromFile[name.toLowerCase()];
    // Compose and shells pass unset variables on as empty ones, which should not hide the file's value.
    return { ...fromFile, ...Object.fromEntries(Object.entries(variables).filter(([, value]) => value)) };
  } catch (error) {
    const absent = error instanceof Error && 'code' in error && error.code === 'ENOENT';
    if (absent && !file) return variables;
    throw causedBy(
      error,
      new Refusal(500, 'invalid_settings', `The settings file cannot be read: ${messageOf(error)}`),
    );
  }
}

export function formatEnvFile(variables: Record<string, string>): string {
  return Object.entries(variables)
    .map(([name, value]) => `${name}=${/[\s#"]/.test(value) ? `'${value}'` : value}\n`)
    .join('');
}
