import { posix } from 'node:path';
import { SaxesParser } from 'saxes';
import { yieldToOthers } from '../../../platform/event-loop.ts';
import type { Archive } from './archive.ts';
import {
  builtInFormat,
  damaged,
  MAX_SHEET_COLUMNS,
  numberWriter,
  type SheetRow,
  type Workbook,
  WorkbookError,
} from './sheet.ts';

// An .xlsx file is a zip of XML parts. They are streamed, since a whole sheet as objects takes far more memory.

const MAX_DEPTH = 50;
const MAX_SHEETS = 200;
/** A spreadsheet has no more than 65,490 styles and 1,048,576 rows. */
const MAX_ELEMENTS = 70_000;
const LAST_ROW = 2 ** 20;

type Attributes = Record<string, string | undefined>;

interface Listener {
  open?(name: string, attributes: Attributes, parent: string): void;
  /** Gets the values and texts since the element was opened. */
  close?(name: string, text: string): void;
}

const localName = (name: string) => name.slice(name.indexOf(':') + 1);
const isTrue = (value: string | undefined) => value === '1' || value === 'true';
/** Characters that XML cannot hold are written like _x000D_. */
const unescaped = (text: string) =>
  text.replace(/_x([\dA-F]{4})_/gi, (_, code) => String.fromCharCode(Number.parseInt(code, 16)));

/** Parses a part, and yields after each piece of it. A part that is missing is empty. */
async function* parse(archive: Archive, path: string, listener: Listener): AsyncGenerator<void> {
  const [parser, decoder] = [new SaxesParser({ position: false }), new TextDecoder()];
  const open: string[] = [];
  let text = '';
  function collect(more: string): void {
    // <rPh> holds the pronunciation of Japanese text.
    if ((open.at(-1) === 't' || open.at(-1) === 'v') && open.at(-2) !== 'rPh') text += more;
  }
  parser.on('text', collect);
  parser.on('cdata', collect);
  parser.on('opentag', (tag) => {
    const name = localName(tag.name);
    if (name === 'c' || name === 'si') text = '';
    listener.open?.(name, tag.attributes as Attributes, open.at(-1) ?? '');
    if (open.push(name) > MAX_DEPTH) throw damaged();
  });
  parser.on('closetag', () => {
    const name = open.pop() ?? '';
    listener.close?.(name, text);
  });
  const part = archive.get(path.toLowerCase());
  if (!part) return;
  try {
    for await (const bytes of part()) {
      parser.write(decoder.decode(bytes, { stream: true }));
      yield;
      await yieldToOthers();
    }
    parser.close();
  } catch (error) {
    throw error instanceof WorkbookError ? error : damaged();
  }
}

/** The attributes of each element whose `parent/name` is one of `places`. */
async function elements(archive: Archive, path: string, ...places: string[]): Promise<Attributes[][]> {
  const found = places.map((): Attributes[] => []);
  function open(name: string, attributes: Attributes, parent: string): void {
    if ((found[places.indexOf(`${parent}/${name}`)]?.push(attributes) ?? 0) > MAX_ELEMENTS) throw damaged();
  }
  for await (const _ of parse(archive, path, { open }));
  return found;
}

/** The parts that a part refers to. */
async function relationsOf(archive: Archive, path: string) {
  const folder = posix.dirname(`/${path}`);
  const list = posix.join(folder, '_rels', `${posix.basename(path)}.rels`).slice(1);
  const [relations = []] = await elements(archive, list, 'Relationships/Relationship');
  return relations.map(({ Id, Type = '', Target = '' }) => ({
    id: Id,
    type: posix.basename(Type),
    path: posix.resolve(folder, Target).slice(1),
  }));
}

async function readStyles(archive: Archive, path: string, countsFrom1904: boolean) {
  const [formats = [], styles = []] = await elements(archive, path, 'numFmts/numFmt', 'cellXfs/xf');
  const own = new Map(formats.map(({ numFmtId, formatCode }) => [numFmtId, formatCode]));
  return styles.map(({ numFmtId = '0' }) =>
    numberWriter(own.get(numFmtId) ?? builtInFormat(numFmtId), countsFrom1904),
  );
}

async function readSharedStrings(archive: Archive, path: string): Promise<string[]> {
  const strings: string[] = [];
  const close = (name: string, text: string) => name === 'si' && strings.push(unescaped(text));
  for await (const _ of parse(archive, path, { close }));
  return strings;
}

/** The position of a cell such as AB7, from 0. */
function columnOf(reference: string): number {
  let column = 0;
  for (let at = 0; reference.charCodeAt(at) >= 65; at++)
    column = column * 26 + (reference.charCodeAt(at) & 31);
  return column - 1;
}

type CellReader = (cell: Attributes, text: string) => string;

async function* readRows(archive: Archive, path: string, readCell: CellReader): AsyncGenerator<SheetRow> {
  const ready: SheetRow[] = [];
  let row: SheetRow = { line: 0, cells: [] };
  let [cell, column]: [Attributes, number] = [{}, -1];
  function open(name: string, attributes: Attributes): void {
    if (name === 'c') [cell, column] = [attributes, attributes.r ? columnOf(attributes.r) : column + 1];
    if (name !== 'row') return;
    const line = Number(attributes.r ?? row.line + 1);
    if (!(Number.isInteger(line) && line > row.line && line <= LAST_ROW)) throw damaged();
    [row, column] = [{ line, cells: [], isHidden: isTrue(attributes.hidden) }, -1];
  }
  function close(name: string, text: string): void {
    if (name === 'row' && row.cells.length > 0) ready.push(row);
    const value = name === 'c' && text && column >= 0 && column < MAX_SHEET_COLUMNS && readCell(cell, text);
    if (!value) return;
    while (row.cells.length < column) row.cells.push('');
    row.cells[column] = value;
  }
  if (!archive.has(path.toLowerCase())) throw damaged();
  for await (const _ of parse(archive, path, { open, close })) yield* ready.splice(0);
}

/** Returns undefined if the archive is not an .xlsx file. */
export async function openXlsx(archive: Archive): Promise<Workbook | undefined> {
  const main = (await relationsOf(archive, '')).find(({ type }) => type === 'officeDocument')?.path;
  if (!main?.endsWith('.xml')) return undefined;
  const parts = await relationsOf(archive, main);
  const pathOf = (wanted: string) => parts.find(({ type }) => type === wanted)?.path ?? '';
  const [[properties] = [], listed = []] = await elements(
    archive,
    main,
    'workbook/workbookPr',
    'sheets/sheet',
  );
  if (listed.length === 0) throw damaged();
  if (listed.length > MAX_SHEETS)
    throw new WorkbookError(`The workbook has more than ${MAX_SHEETS} sheets. Save one by itself.`);
  const countsFrom1904 = isTrue(properties?.date1904);
  const styles = await readStyles(archive, pathOf('styles'), countsFrom1904);
  const strings = await readSharedStrings(archive, pathOf('sharedStrings'));
  const plain = numberWriter('General', countsFrom1904);

  const readCell: CellReader = ({ t: type = 'n', s: style = '0' }, text) => {
    if (type === 's') return strings[Number(text)] ?? '#REF!';
    if (type === 'b') return isTrue(text) ? 'TRUE' : 'FALSE';
    if (type === 'd') return text.slice(0, 10);
    // A program may write a long booking number with more digits than a floating-point number keeps.
    if (type !== 'n' || /^\d{16,}$/.test(text) || !Number.isFinite(Number(text))) return unescaped(text);
    return (styles[Number(style)] ?? plain)(Number(text));
  };
  const sheets = listed.map((sheet) => {
    const id = Object.entries(sheet).find(([name]) => name.endsWith(':id'))?.[1];
    const path = parts.find((part) => part.id === id)?.path ?? '';
    const isHidden = /hidden/i.test(sheet.state ?? '');
    return { name: sheet.name ?? '', isHidden, rows: () => readRows(archive, path, readCell) };
  });
  return { sheets, countsFrom1904 };
}
