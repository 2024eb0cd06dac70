import { checkInput, Refusal } from '../../../platform/refusal.ts';
import { quote } from '../csv/findings.ts';
import { type ImportOptions, importOptions } from '../options.ts';
import { OPTION_NAMES, OPTIONS_FILE } from '../report.ts';
import { openDropped, unlessGone } from './paths.ts';

const LONGEST_FILE = 4096;
const NAMES = new Map(Object.entries(OPTION_NAMES).map(([name, { flag }]) => [flag.replace('-', ''), name]));

async function readLines(folder: string): Promise<string[]> {
  const handle = await openDropped(folder, OPTIONS_FILE).catch(unlessGone);
  if (!handle) return [];
  const { buffer } = await handle
    .read(Buffer.alloc(LONGEST_FILE), 0, LONGEST_FILE, 0)
    .finally(() => handle.close());
  // Options are ASCII, so this reads them in every encoding that an editor saves.
  return buffer
    .toString('latin1')
    .replace(/[^\r\n\t -~]/g, '')
    .split(/\r\n?|\n/);
}

/** Lines such as `date-order=dmy`. */
export async function readOptionsFile(folder: string): Promise<ImportOptions> {
  const given: Record<string, string> = {};
  for (const [index, text] of (await readLines(folder)).entries()) {
    const line = text.replace(/#.*|["']/g, '').trim();
    if (!line) continue;
    const [, key = '', value = ''] = /^([\w-]+)\s*[=: ]\s*(.*)$/.exec(line) ?? [];
    const name = NAMES.get(key.toLowerCase().replace(/[-_]/g, ''));
    const fault = name
      ? checkInput(importOptions, { [name]: value }).errors[0]?.message
      : 'must set date-order, decimal or encoding';
    if (!name || fault)
      throw new Refusal(
        422,
        'invalid_input',
        `Line ${index + 1} of ${OPTIONS_FILE}, ${quote(line)}, ${fault}.`,
      );
    given[name] = value;
  }
  return importOptions.parse(given);
}
