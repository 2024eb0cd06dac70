import type { Finding, Option } from './csv/findings.ts';

/** In a watched folder, it holds the options for every file there. */
export const OPTIONS_FILE = 'import.options';

/** Only the options with a label are on the console's upload form. It asks for the others on a page of questions. */
export const OPTION_NAMES = {
  dateOrder: { flag: 'date-order', label: 'Order of dates' },
  decimal: { flag: 'decimal', label: 'Decimal mark' },
  encoding: { flag: 'encoding', label: 'Encoding' },
  sheet: { flag: 'sheet', label: undefined },
  column: { flag: 'column', label: undefined },
  default: { flag: 'default', label: undefined },
  value: { flag: 'value', label: undefined },
} satisfies Record<Option['name'], object>;

const MOST_CHOICES = 10;

/** People copy the advice into a shell, so a heading must not be able to run a command there. */
const forShell = (value: string) =>
  /^[\w.:=-]+$/.test(value) ? value : `'${value.replaceAll("'", "'\\''")}'`;

function choices({ name, values, or }: Option, write: (flag: string, value: string) => string): string {
  const own = values.slice(0, MOST_CHOICES).map((value) => write(OPTION_NAMES[name].flag, value));
  return [...own, ...(or ? [choices(or, write)] : [])].join(' or ');
}

/** Returns the finding's message, with advice on setting its option in the command, the console or the folder. */
export function explain({ message, option }: Finding, via: 'command' | 'console' | 'folder'): string {
  if (!option) return message;
  if (via === 'command')
    return `${message} Add ${choices(option, (flag, value) => `--${flag} ${forShell(value)}`)}.`;
  const { label } = OPTION_NAMES[option.name];
  if (via === 'console')
    return label ? `${message} Choose under “${label}”, and check the file again.` : message;
  const line = choices(option, (flag, value) => `${flag}=${value}`);
  const once = label ? '' : ', or import one such file in the console';
  return `${message} Put the line ${line} into a file named ${OPTIONS_FILE} in the channel's folder${once}, and move this file back there.`;
}
