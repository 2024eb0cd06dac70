import { createHash } from 'node:crypto';
import iconv from 'iconv-lite';
import { chooseCodePage, WESTERN } from './code-pages.ts';
import { asWestern, openText, type Text, textIn } from './decode.ts';
import type { Findings } from './findings.ts';
import { findLayout } from './layout.ts';
import type { CsvOptions, Source } from './options.ts';
import { type CsvRecord, normaliseCell, readRecords } from './records.ts';
import { plainWord } from './words.ts';

/** The cells of a text file or of one sheet. */
export interface Grid {
  headerLine: number;
  headings: string[];
  /** A sheet has none. */
  separator?: string;
  /** The header and all that follows it. */
  records(): AsyncIterable<CsvRecord>;
  /** The sheet's name, if the workbook has others. */
  sheet?: string | undefined;
  countsFrom1904?: boolean;
  /** How versions up to 0.5 decoded a cell, if they took the file for another code page. */
  asDecodedBefore?: ((cell: string) => string) | undefined;
}

/** Finds the answers that were given for an earlier file with these headings. */
export type Recall = (headings: string[]) => CsvOptions | undefined;

/** Files with the same headings in the same order have one layout. Accents do not count, since the encoding may be open. */
export function layoutKey(headings: string[]): string {
  const ascii = headings.map((heading) => plainWord(heading.replace(/\P{ASCII}/gu, '')));
  const words = ascii.filter(Boolean).length > headings.length / 2 ? ascii : headings.map(plainWord);
  return createHash('sha256').update(words.join().replace(/,+$/, '')).digest('hex');
}

async function gridOf(text: Text): Promise<Grid> {
  const layout = await findLayout(text);
  const records = () => readRecords(text, layout);
  for await (const { cells } of records()) return { ...layout, headings: cells, records };
  return { ...layout, headings: [], records };
}

/** The `named` encoding is used only if the file is not recognisable as UTF-8, UTF-16 or UTF-32. */
export async function openTextGrid(
  source: Source,
  { named, wasImported }: { named: string | undefined; wasImported: boolean },
  recall: Recall,
  findings: Findings,
): Promise<Grid> {
  const { text, words } = await openText(source);
  if (words && named)
    return { ...(await gridOf(textIn(source, named))), asDecodedBefore: decodedBefore(named) };
  const western = await gridOf(text);
  if (!words?.size) return western;
  const encoding = await chooseCodePage(words, findings, {
    usually: recall(western.headings)?.encoding,
    wasImported,
  });
  if (encoding === WESTERN) return western;
  return { ...(await gridOf(textIn(source, encoding))), asDecodedBefore: decodedBefore(encoding) };
}

const decodedBefore = (encoding: string) => (cell: string) =>
  /\P{ASCII}/u.test(cell)
    ? normaliseCell(asWestern(iconv.encode(cell, encoding as iconv.Encoding).toString('latin1')))
    : cell;
