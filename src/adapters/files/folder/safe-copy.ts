import { Unreadable } from '../csv/findings.ts';
import { withoutCards } from '../csv/mask-file.ts';
import type { Source } from '../csv/options.ts';

/** What an archive folder keeps of a file. `note` says so in the report. */
export type Keeping =
  | { keeps: 'file'; note?: undefined }
  | { keeps: 'copy'; source: Source; note: string }
  | { keeps: 'nothing'; note: string };

/** Only text can be masked. Any other file is kept only if it is known to hold no card. */
export async function whatToKeep(file: Source): Promise<Keeping> {
  try {
    const source = await withoutCards(file);
    if (!source) return { keeps: 'file' };
    return { keeps: 'copy', source, note: 'The file held card data, which is masked in the copy here.' };
  } catch (error) {
    if (!(error instanceof Unreadable)) throw error;
    return { keeps: 'nothing', note: 'The file could not be searched for card data, so it was deleted.' };
  }
}
