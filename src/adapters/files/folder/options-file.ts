import { isUtf8 } from 'node:buffer';
import iconv from 'iconv-lite';
import { checkInput, parseInput, Refusal } from '../../../platform/refusal.ts';
import { OPTION_NAMES, OPTIONS_FILE } from '../advice.ts';
import { quote } from '../csv/findings.ts';
import { type ImportOptions, importOptions } from '../options.ts';
import { openDropped, unlessGone } from './paths.ts';

const LONGEST_FILE = 2 ** 16;
const FLAGS = [
  ...Object.entries(OPTION_NAMES).map(([name, { flag }]) => [flag, name] as const),
  ['strict', 'strict'] as const,
];
const NAMES = new Map(FLAGS.map(([flag, name]) => [flag.replace('-', ''), name]));
const LISTS = ['column', 'default', 'value'];
const SWITCH: Record<string, boolean> = {
  '': true,
  true: true,
  yes: true,
  on: true,
  false: false,
  no: false,
  off: false,
};

async function readLines(folder: string): Promise<string[]> {
  const handle = await openDropped(folder, OPTIONS_FILE).catch(unlessGone);
  if (!handle) return [];
  const { buffer, bytesRead } = await handle
    .read(Buffer.alloc(LONGEST_FILE), 0, LONGEST_FILE, 0)
    .finally(() => handle.close());
  const bytes = buffer.subarray(0, bytesRead);
  return iconv
    .decode(bytes, bytes.includes(0) ? 'utf-16' : isUtf8(bytes) ? 'utf-8' : 'windows-1252')
    .split(/\r\n?|\n/);
}

/** A heading may contain # and quotation marks, so only other values can have a comment after them. */
function readValue(name: string, text: string): unknown {
  if (LISTS.includes(name)) return [text.replace(/^(["'])(.*)\1$/, '$2').replace(/=(["'])(.*)\1$/, '=$2')];
  if (name === 'sheet') return text.replace(/^(["'])(.*)\1$/, '$2');
  const value = text.replace(/#.*|["']|[^ -~]/g, '').trim();
  return name === 'strict' ? (SWITCH[value.toLowerCase()] ?? value) : value;
}

/** Lines such as `date-order=dmy` and `default=hotel=MUC`. */
export async function readOptionsFile(folder: string): Promise<ImportOptions> {
  const given: Record<string, unknown> = {};
  for (const [index, text] of (await readLines(folder)).entries()) {
    const line = text.trim();
    if (!line || line.startsWith('#')) continue;
    const [, key = '', written = ''] = /^["']?([\w-]+)["']?\s*(?:[=: ]\s*(.*))?$/.exec(line) ?? [];
    const name = NAMES.get(key.toLowerCase().replace(/[-_]/g, ''));
    const value = name && readValue(name, written);
    const fault = name
      ? checkInput(importOptions, { [name]: value }).errors[0]?.message
      : `must set one of ${FLAGS.map(([flag]) => flag).join(', ')}`;
    if (!name || fault)
      throw new Refusal(
        422,
        'invalid_input',
        `Line ${index + 1} of ${OPTIONS_FILE}, ${quote(line)}, ${fault}.`,
      );
    given[name] = LISTS.includes(name) ? [given[name] ?? [], value].flat() : value;
  }
  return parseInput(importOptions, given);
}
