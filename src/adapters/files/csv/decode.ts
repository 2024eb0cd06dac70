import iconv from 'iconv-lite';
import { type Findings, quote, Unreadable } from './findings.ts';
import { MAX_BYTES, type Source } from './options.ts';

/** The file's text from its start, with every line end as `\n`. */
export type Text = () => AsyncIterable<string>;

const LONGEST_LINE_BYTES = 2 ** 18;

// These patterns are matched against bytes that were read as Latin-1, one character each.
const UTF8_LETTER = /[\xC2-\xDF][\x80-\xBF]|[\xE0-\xEF][\x80-\xBF]{2}|[\xF0-\xF4][\x80-\xBF]{3}/g;
/** Latin letters and punctuation in UTF-8. As Windows-1252 they would read like "Ã¼", which nobody writes. */
const UTF8_LATIN = /[\xC2-\xC5][\x80-\xBF]|\xE2[\x80\x82][\x80-\xBF]/g;
/** Signs of a code page other than Windows-1252: a byte that it does not use, or a symbol inside a word. */
const OTHER_CODE_PAGE =
  /[\x81\x8D\x8F\x90\x9D]|[A-Za-z][\x82-\x84\x86-\x89\xA1-\xA3\xA5\xAF\xB1\xB3\xB9\xBC-\xBF][a-z\xE0-\xFF]/;
/** Read as Windows-1252, a word in a non-Latin script becomes a run of accented letters, some of them rare. */
const ACCENTS_ALONE = /[\xA1-\xFF]{4,}/g;
const UNUSUAL_ACCENT = /[^äöüßéèêàçñåøæáíóú]/i;

const MARKS: [RegExp, string][] = [
  [/^\xFF\xFE\0\0/, 'utf-32le'],
  [/^\0\0\xFE\xFF/, 'utf-32be'],
  [/^(\xFF\xFE|([^\0]\0){4})/, 'utf-16le'],
  [/^(\xFE\xFF|(\0[^\0]){4})/, 'utf-16be'],
];
// biome-ignore lint/suspicious/noControlCharactersInRegex: a zip file's signature
const WORKBOOK = /^(PK\x03\x04|\xD0\xCF\x11\xE0)/;

const asLatin1 = (bytes: Uint8Array) => Buffer.from(bytes).toString('latin1');
const asWindows1252 = (bytes: string) => iconv.decode(Buffer.from(bytes, 'latin1'), 'windows-1252');

export const isEncoding = (name: string): boolean =>
  iconv.encodingExists(name) && !/^(base64|hex)$/i.test(name.replace(/[\W_]/g, ''));

/** Yields whole lines, so that no character or line end is split between two pieces. */
export async function* inLines(pieces: AsyncIterable<string>): AsyncGenerator<string> {
  let rest = '';
  for await (const piece of pieces) {
    const text = rest + piece;
    const end = Math.max(text.lastIndexOf('\n'), text.slice(0, -1).lastIndexOf('\r')) + 1;
    rest = text.slice(end);
    if (rest.length > LONGEST_LINE_BYTES)
      throw new Unreadable({ message: 'The file has a line of over 256 KB, so it is no table of bookings.' });
    if (end > 0) yield text.slice(0, end).replace(/\r{1,2}\n|\r/g, '\n');
  }
  if (rest) yield rest.replace(/\r$/, '\n');
}

export async function* decoded(source: Source, encoding: string): AsyncGenerator<string> {
  const decoder = iconv.getDecoder(encoding as iconv.Encoding);
  let size = 0;
  for await (const bytes of source()) {
    size += bytes.length;
    if (size > MAX_BYTES) throw tooLarge();
    yield decoder.write(Buffer.from(bytes));
  }
  yield decoder.end() ?? '';
}

export const tooLarge = () =>
  new Unreadable({
    message: `The file is larger than ${MAX_BYTES / 2 ** 20} MB. Split it between bookings.`,
  });

/** Reads `letters` as UTF-8 and the rest as Windows-1252. A file has both if two programs wrote to it. */
async function* mixed(source: Source, letters: RegExp): AsyncGenerator<string> {
  const split = new RegExp(`((?:${letters.source})+)`);
  for await (const lines of inLines(decoded(source, 'latin1'))) {
    yield lines
      .split(split)
      .map((part, index) => (index % 2 ? Buffer.from(part, 'latin1').toString() : asWindows1252(part)))
      .join('');
  }
}

async function weighBytes(source: Source) {
  let [letters, strays, line] = [0, 0, 1];
  let foreign: { line: number; word: string } | undefined;
  for await (const lines of inLines(decoded(source, 'latin1'))) {
    const rest = lines.replace(UTF8_LETTER, '');
    letters += lines.match(UTF8_LETTER)?.length ?? 0;
    const found = rest.match(/[\x80-\xFF]/g)?.length ?? 0;
    strays += found;
    const each = lines.split('\n');
    const odd = found > 0 && !foreign ? each.findIndex(isForeign) : -1;
    const word = each[odd]?.split(/[\t ,;|"]/).find(isForeign);
    if (word) foreign = { line: line + odd, word: asWindows1252(word) };
    line += each.length - 1;
  }
  return { letters, strays, foreign };
}

function isForeign(bytes: string): boolean {
  const rest = bytes.replace(UTF8_LATIN, 'a');
  return OTHER_CODE_PAGE.test(rest) || UNUSUAL_ACCENT.test(rest.match(ACCENTS_ALONE)?.join('') ?? '');
}

async function firstBytes(source: Source): Promise<string> {
  let head = '';
  for await (const bytes of source()) {
    head += asLatin1(bytes.subarray(0, 8));
    if (head.length >= 8) break;
  }
  return head;
}

/** UTF-16 or UTF-32, where the file's first bytes show it. */
export async function markedEncoding(source: Source): Promise<string | undefined> {
  const head = await firstBytes(source);
  if (WORKBOOK.test(head))
    throw new Unreadable({ message: 'The file is a workbook or an archive. Save the sheet as "CSV UTF-8".' });
  return MARKS.find(([mark]) => mark.test(head))?.[1];
}

/** The `named` encoding is used only if the file is not recognisable as UTF-8, UTF-16 or UTF-32. */
export async function openText(source: Source, named: string | undefined, findings: Findings): Promise<Text> {
  const as = (encoding: string) => () => inLines(decoded(source, encoding));
  const marked = await markedEncoding(source);
  if (marked) return as(marked);

  const { letters, strays, foreign } = await weighBytes(source);
  if (strays === 0) return as('utf-8');
  if (named) return as(named);
  // Text in an Asian code page is often valid UTF-8 by chance, so nearly all of the file must be valid.
  if (letters > 20 * strays || (await firstBytes(source)).startsWith('\xEF\xBB\xBF'))
    return () => mixed(source, UTF8_LETTER);
  if (foreign) {
    throw new Unreadable({
      line: foreign.line,
      message: `The file is not UTF-8, and as Windows-1252 it reads ${quote(foreign.word)}. Save it as "CSV UTF-8", or name its encoding.`,
      option: { name: 'encoding', values: ['windows-1250', 'windows-1251', 'windows-1252'] },
    });
  }
  findings.warnings.add({ message: 'The file is not UTF-8, and was read as Windows-1252.' });
  return () => mixed(source, UTF8_LATIN);
}
