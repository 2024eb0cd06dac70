import { utils, write } from '@e965/xlsx';

export function workbookOf(bookType: 'xlsx' | 'xls' | 'ods', ...sheets: unknown[][][]): Buffer {
  const book = utils.book_new();
  for (const rows of sheets) utils.book_append_sheet(book, utils.aoa_to_sheet(rows));
  return write(book, { bookType, type: 'buffer' });
}
