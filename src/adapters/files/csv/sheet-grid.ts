import { yieldToOthers } from '../../../platform/event-loop.ts';
import type { Sheet, Workbook } from '../workbook/sheet.ts';
import { tooLargeUnpacked } from '../workbook/sheet.ts';
import { type Findings, quote, Unreadable } from './findings.ts';
import type { Grid, Recall } from './grid.ts';
import { findHeader, HEADER_WITHIN_LINES, requireHeader, type SplitLine } from './layout.ts';
import { MAX_BYTES } from './options.ts';
import { type CsvRecord, normaliseCell } from './records.ts';

const BATCH_CHARACTERS = 2 ** 15;

const cleaned = (cells: string[]) =>
  cells.map((cell) => normaliseCell(cell.replace(/\r\n?/g, '\n').replaceAll('\0', '')));

async function topOf(sheet: Sheet): Promise<SplitLine[]> {
  const lines: SplitLine[] = [];
  for await (const { line, cells } of sheet.rows()) {
    if (lines.push({ line, separator: '', cells: cleaned(cells) }) === HEADER_WITHIN_LINES) break;
  }
  return lines;
}

/** The reader goes through the rows several times. They are unpacked once, and kept as JSON, which is small. */
async function keepRecords(sheet: Sheet, firstLine: number): Promise<Grid['records']> {
  const batches: Buffer[] = [];
  let [batch, size] = ['', 0];
  for await (const { line, cells, isHidden } of sheet.rows()) {
    if (line < firstLine) continue;
    // Many cells can refer to one long text, so a small workbook can hold a huge table.
    size += cells.reduce((sum, cell) => sum + cell.length + 1, 0);
    if (size > MAX_BYTES) throw tooLargeUnpacked();
    batch += `,${JSON.stringify({ line, cells: cleaned(cells), isHidden: isHidden || undefined })}`;
    if (batch.length < BATCH_CHARACTERS) continue;
    batches.push(Buffer.from(batch));
    batch = '';
    await yieldToOthers();
  }
  batches.push(Buffer.from(batch));
  return async function* () {
    for (const bytes of batches) {
      yield* JSON.parse(`[${bytes.subarray(1)}]`) as CsvRecord[];
      await yieldToOthers();
    }
  };
}

const sheetOption = (sheets: Sheet[]) => ({
  name: 'sheet' as const,
  values: sheets.map(({ name }) => quoted(name)),
});
const quoted = (name: string) => quote(name).slice(1, -1);

function sheetNamed(sheets: Sheet[], name: string): Sheet {
  const isNamed = (sheet: Sheet) => quoted(sheet.name).trim().toLowerCase() === name.trim().toLowerCase();
  const sheet = sheets.find(isNamed) ?? sheets[Number(name) - 1];
  if (sheet) return sheet;
  throw new Unreadable({ message: `The workbook has no sheet ${quote(name)}.`, option: sheetOption(sheets) });
}

/** Takes the only sheet with bookings, or the one that was chosen for such a workbook before. Otherwise it asks. */
async function chooseSheet(sheets: Sheet[], recall: Recall, findings: Findings): Promise<Sheet> {
  const shown = sheets.filter(({ isHidden }) => !isHidden);
  const [first = sheets[0], second] = shown;
  if (!first) throw new Unreadable({ message: 'The file is empty.' });
  if (!second) return first;
  const lists: { sheet: Sheet; wasChosen: boolean }[] = [];
  for (const sheet of shown) {
    const top = await topOf(sheet);
    const header = findHeader(top);
    if (header && header !== top.at(-1))
      lists.push({ sheet, wasChosen: recall(header.cells)?.sheet === quoted(sheet.name) });
  }
  if (lists.length < 2) return lists[0]?.sheet ?? first;
  const option = sheetOption(lists.map(({ sheet }) => sheet));
  const [chosen, rival] = lists.filter(({ wasChosen }) => wasChosen);
  const names = lists.slice(0, 30).map(({ sheet }) => quote(sheet.name));
  const message = `The workbook has several sheets with lists: ${names.join(', ')}.`;
  if (!chosen || rival) throw new Unreadable({ message: `${message} One is imported at a time.`, option });
  findings.warnings.add({
    message: `${message} Only ${quote(chosen.sheet.name)} was read, as the last time.`,
    option,
  });
  return chosen.sheet;
}

export async function openSheetGrid(
  { sheets, countsFrom1904 }: Workbook,
  name: string | undefined,
  recall: Recall,
  findings: Findings,
): Promise<Grid> {
  const sheet = name ? sheetNamed(sheets, name) : await chooseSheet(sheets, recall, findings);
  const { line, cells } = requireHeader(await topOf(sheet));
  const records = await keepRecords(sheet, line);
  return {
    headerLine: line,
    headings: cells,
    records,
    countsFrom1904,
    sheet: sheets.length > 1 ? quoted(sheet.name) : undefined,
  };
}
