import { buffer } from 'node:stream/consumers';
import { maskCardsInContact } from '../../../platform/card-masking.ts';
import { type Header, headerIn, maskCells } from '../csv/mask-cells.ts';
import type { Source } from '../csv/options.ts';
import { openArchive } from '../workbook/archive.ts';
import type { Sheet, Workbook } from '../workbook/sheet.ts';

/** A spreadsheet keeps 15 digits of a card that was typed as a number, and the last follows from them. */
const CARD_AS_NUMBER = /^[2-6]\.\d{12,15}E\+15$/;
/** The parts of a zip file with text that no cell shows: notes, text boxes, and cells that were deleted. */
const OTHER_TEXT = /comments|drawing|pivotcache|revision|sharedstrings|externallink/;

async function hasCardInCells(sheet: Sheet): Promise<boolean> {
  let header: Header | undefined;
  for await (const { cells } of sheet.rows()) {
    const headings = cells.some((cell) => /\d{3}/.test(cell)) ? undefined : headerIn(cells);
    if (headings) header = headings;
    const masked = headings ? cells : maskCells(cells, header);
    if (cells.some((cell, index) => cell !== masked[index] || CARD_AS_NUMBER.test(cell))) return true;
  }
  return false;
}

const hasCard = (text: string) => maskCardsInContact(text) !== text;

async function hasCardElsewhere(bytes: Buffer): Promise<boolean> {
  // An .xls file is not packed. Its texts have one byte for a character, or two.
  if (bytes.toString('latin1', 0, 2) !== 'PK')
    return (bytes.toString('latin1').match(/(?:[ -~]\0?){13,2000}/g) ?? []).some((text) =>
      hasCard(text.replaceAll('\0', '')),
    );
  for (const [path, unpack] of await openArchive(bytes)) {
    if (!OTHER_TEXT.test(path) && path !== 'content.xml') continue;
    const xml = (await buffer(unpack())).toString();
    for (const [, text = ''] of xml.matchAll(/(?:>|\sv=")([^<"]{13,})/g)) if (hasCard(text)) return true;
  }
  return false;
}

/** Looks at every sheet, hidden ones too. */
export async function hasCardData(workbook: Workbook, source: Source): Promise<boolean> {
  for (const sheet of workbook.sheets) if (await hasCardInCells(sheet)) return true;
  return hasCardElsewhere(await buffer(source()));
}
