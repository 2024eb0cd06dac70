import { Unreadable } from '../csv/findings.ts';
import { withoutCards } from '../csv/mask-file.ts';
import { MAX_BYTES, type Source } from '../csv/options.ts';
import type { ImportFile } from '../sources.ts';
import { openWorkbook } from '../workbook/open-workbook.ts';
import { WorkbookError } from '../workbook/sheet.ts';

/** What an archive folder keeps of a file. `note` says so in the report. */
export type Keeping =
  | { keeps: 'file'; note?: undefined }
  | { keeps: 'copy'; source: Source; note: string }
  | { keeps: 'nothing'; note: string };

const deleted = (why: string): Keeping => ({ keeps: 'nothing', note: `${why}, so it was deleted.` });

/** Only text can be masked. Any other file is kept only if it is known to hold no card. */
export async function whatToKeep({ source: file, size }: ImportFile): Promise<Keeping> {
  try {
    // A workbook is read into memory, so one past the limit is left to the reader of text, which refuses it.
    const workbook = size <= MAX_BYTES && (await openWorkbook(file));
    if (workbook) {
      const { hasCardData } = await import('./workbook-cards.ts');
      return (await hasCardData(workbook, file)) ? deleted('The workbook held card data') : { keeps: 'file' };
    }
    const source = await withoutCards(file);
    if (!source) return { keeps: 'file' };
    return { keeps: 'copy', source, note: 'The file held card data, which is masked in the copy here.' };
  } catch (error) {
    if (!(error instanceof Unreadable || error instanceof WorkbookError)) throw error;
    return deleted('The file could not be searched for card data');
  }
}
