import { isUtf8 } from 'node:buffer';
import { buffer } from 'node:stream/consumers';
import iconv from 'iconv-lite';
import { damaged, type Workbook, WorkbookError } from './sheet.ts';

const HEAD_BYTES = 2048;
// biome-ignore lint/suspicious/noControlCharactersInRegex: a zip file's signature
const ZIP = /^PK\x03\x04/;
// biome-ignore lint/suspicious/noControlCharactersInRegex: an .xls file's signature
const XLS = /^\xD0\xCF\x11\xE0/;
const MARKUP =
  /^(\xEF\xBB\xBF)?\s*<(?=[!?a-z]).*?(html|table|urn:schemas-microsoft-com:office:spreadsheet)\b/is;

async function headOf(source: () => AsyncIterable<Uint8Array>): Promise<string> {
  let head = '';
  for await (const bytes of source()) {
    head += Buffer.from(bytes.subarray(0, HEAD_BYTES)).toString('latin1');
    if (head.length >= HEAD_BYTES) break;
  }
  return head.slice(0, HEAD_BYTES);
}

async function openOther(content: Buffer | string): Promise<Workbook> {
  return (await import('./other-formats.ts')).openOtherFormat(content);
}

async function openZip(bytes: Buffer): Promise<Workbook> {
  const [{ openArchive }, { openXlsx }] = await Promise.all([import('./archive.ts'), import('./xlsx.ts')]);
  try {
    const archive = await openArchive(bytes);
    const workbook = await openXlsx(archive);
    if (workbook) return workbook;
    // SheetJS does not check a part against its stated size, so each is unpacked here first.
    for (const part of archive.values()) for await (const _ of part());
  } catch (error) {
    throw error instanceof WorkbookError ? error : damaged();
  }
  return openOther(bytes);
}

/**
 * Returns undefined if the file is plain text. The content decides, not the name. It throws `WorkbookError` for a
 * workbook that is damaged or too large. The libraries are loaded only once a workbook needs them.
 */
export async function openWorkbook(source: () => AsyncIterable<Uint8Array>): Promise<Workbook | undefined> {
  const head = await headOf(source);
  if (![ZIP, XLS, MARKUP].some((mark) => mark.test(head))) return undefined;
  const bytes = await buffer(source());
  if (ZIP.test(head)) return openZip(bytes);
  return openOther(XLS.test(head) ? bytes : iconv.decode(bytes, isUtf8(bytes) ? 'utf-8' : 'windows-1252'));
}
