import { StringDecoder } from 'node:string_decoder';
import iconv from 'iconv-lite';
import { Unreadable } from './findings.ts';
import { MAX_BYTES, type Source } from './options.ts';

/** The file's text from its start, with every line end as `\n`. */
export type Text = () => AsyncIterable<string>;

const LONGEST_LINE_BYTES = 2 ** 18;

// These patterns are matched against bytes that were read as Latin-1, one character each.
const UTF8_LETTER = /[\xC2-\xDF][\x80-\xBF]|[\xE0-\xEF][\x80-\xBF]{2}|[\xF0-\xF4][\x80-\xBF]{3}/g;
/** Latin letters and punctuation in UTF-8. As Windows-1252 they would read like "Ã¼", which nobody writes. */
const UTF8_LATIN = /[\xC2-\xC5][\x80-\xBF]|\xE2[\x80\x82][\x80-\xBF]/g;
/** Enough words to tell code pages apart. */
const MOST_WORDS = 300;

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
      throw new Unreadable({ message: 'The file has a line of over 256 KB, so it is no table.' });
    if (end > 0) yield text.slice(0, end).replace(/\r{1,2}\n|\r/g, '\n');
  }
  if (rest) yield rest.replace(/\r$/, '\n');
}

export async function* decoded(source: Source, encoding: string): AsyncGenerator<string> {
  // Node's own decoder for Latin-1 is much faster.
  const decoder =
    encoding === 'latin1' ? new StringDecoder(encoding) : iconv.getDecoder(encoding as iconv.Encoding);
  let size = 0;
  for await (const bytes of source()) {
    size += bytes.length;
    if (size > (source.maxBytes ?? MAX_BYTES)) throw tooLarge();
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
  for await (const lines of inLines(decoded(source, 'latin1'))) yield readMixed(lines, split);
}

const readMixed = (bytes: string, split: RegExp) =>
  bytes
    .split(split)
    .map((part, index) => (index % 2 ? Buffer.from(part, 'latin1').toString() : asWindows1252(part)))
    .join('');

async function weighBytes(source: Source) {
  let [letters, strays, line] = [0, 0, 1];
  /** The words that are not UTF-8, each with its first line. */
  const words = new Map<string, number>();
  for await (const lines of inLines(decoded(source, 'latin1'))) {
    const rest = lines.replace(UTF8_LETTER, '');
    letters += lines.match(UTF8_LETTER)?.length ?? 0;
    const found = rest.match(/[\x80-\xFF]/g)?.length ?? 0;
    strays += found;
    for (const text of lines.replace(/\n$/, '').split('\n')) {
      for (const word of found > 0 && words.size < MOST_WORDS ? text.split(/[\t ,;"]/) : [])
        if (/[\x80-\xFF]/.test(word.replace(UTF8_LATIN, '')) && !words.has(word) && words.size < MOST_WORDS)
          words.set(word.slice(0, 200), line);
      line++;
    }
  }
  return { letters, strays, words };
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

export interface OpenText {
  text: Text;
  /** The file's words that are not Unicode, as Latin-1 and with their lines. It is absent if the file is Unicode. */
  words?: Map<string, number>;
}

/** Unicode is recognised by itself. Any other file is read as Windows-1252, until its code page is known. */
export async function openText(source: Source): Promise<OpenText> {
  const marked = await markedEncoding(source);
  if (marked) return { text: textIn(source, marked) };
  const { letters, strays, words } = await weighBytes(source);
  if (strays === 0) return { text: textIn(source, 'utf-8') };
  // Text in an Asian code page is often valid UTF-8 by chance, so nearly all of the file must be valid.
  if (letters > 20 * strays || (await firstBytes(source)).startsWith('\xEF\xBB\xBF'))
    return { text: () => mixed(source, UTF8_LETTER), words: new Map() };
  return { text: () => mixed(source, UTF8_LATIN), words };
}

export const textIn =
  (source: Source, encoding: string): Text =>
  () =>
    inLines(decoded(source, encoding));

/** Reads bytes, given as Latin-1, as `openText` does. */
export const asWestern = (bytes: string) => readMixed(bytes, new RegExp(`((?:${UTF8_LATIN.source})+)`));
