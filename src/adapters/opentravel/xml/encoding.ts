import { isUtf8 } from 'node:buffer';
import iconv from 'iconv-lite';
import { Fault, quote } from './faults.ts';

const DECLARATION = /^\s*<\?xml[^>]*?\sencoding\s*=\s*["']([^"']*)["']/;
const CHARSET = /;\s*charset\s*=\s*["']?([^\s"';]+)/i;

/** Detects the encoding from a byte-order mark, or from the zero byte of a first character in UTF-16. */
function markedEncoding([first, second, third]: Buffer): string | undefined {
  if (first === 0xef && second === 0xbb && third === 0xbf) return 'utf-8';
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || (first === 0 && second !== 0)) return 'utf-16be';
  return undefined;
}

function standardName(label: string): string {
  if (/^(us-)?ascii$/i.test(label)) return 'utf-8';
  try {
    const { encoding } = new TextDecoder(label);
    if (iconv.encodingExists(encoding)) return encoding;
  } catch {}
  throw new Fault('unreadable', `The encoding ${quote(label)} is not known. Send UTF-8.`);
}

function encodingOf(bytes: Buffer, contentType: string): string {
  const marked = markedEncoding(bytes);
  if (marked) return marked;
  const named = [DECLARATION.exec(bytes.toString('latin1', 0, 1024))?.[1], CHARSET.exec(contentType)?.[1]]
    .flatMap((label) => (label ? [standardName(label)] : []))
    // .NET declares UTF-16 on text that it then sends in single bytes.
    .filter((name) => !name.startsWith('utf-16'));
  // HTTP libraries add their own charset, which may contradict the declaration. Valid UTF-8 is rarely chance,
  // so it wins.
  if (named.includes('utf-8') && isUtf8(bytes)) return 'utf-8';
  return named.find((name) => name !== 'utf-8') ?? 'utf-8';
}

/** Decodes by the byte-order mark, XML declaration or charset. With `isCut`, the last character may be incomplete. */
export function decodeXml(bytes: Buffer, contentType = '', isCut = false): string {
  const encoding = encodingOf(bytes, contentType);
  // Node 20's own decoder reads Windows-1252 as Latin-1, and so loses the euro sign.
  const text = iconv.decode(bytes, encoding);
  const isSound =
    encoding === 'utf-8' ? isUtf8(bytes) : encoding.startsWith('utf-16') || !text.includes('\uFFFD');
  if (isSound || isCut) return text;
  throw new Fault(
    'unreadable',
    `The body is not ${encoding} text. Send UTF-8, or name the encoding in the XML declaration, such as encoding="windows-1252".`,
  );
}
