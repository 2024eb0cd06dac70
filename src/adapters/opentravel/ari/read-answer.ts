import { decodeXml } from '../xml/encoding.ts';
import { Fault } from '../xml/faults.ts';
import { search, type XmlElement, XmlReader } from '../xml/xml.ts';

// From OpenTravel's lists of error types and codes.
const SIGN_IN_TYPES = ['4', '6'];
const OUTAGE_OR_HOTEL_CODES = ['187', '375', '392', '497'];
const UNKNOWN_ROOM_OR_RATE_CODES = ['249', '402', '783'];

export interface Objection {
  words: string;
  /**
   * `call`: any other message would have fared the same. `content`: it may be one update that is at fault.
   * `code`: the partner does not know a room type or rate plan in it.
   */
  about: 'call' | 'content' | 'code';
}

const textsIn = ({ text, children }: XmlElement): string[] =>
  [text, ...children.flatMap(textsIn)].filter(Boolean);

function describe(error: XmlElement): string {
  const { Code, Type, ShortText } = error.attributes;
  const label = Code ? `code ${Code}` : Type && `type ${Type}`;
  return [...new Set([ShortText, ...textsIn(error)]), label && `(${label})`].filter(Boolean).join(' ');
}

function subjectOf({ attributes: { Type = '', Code = '' } }: XmlElement): Objection['about'] {
  if (SIGN_IN_TYPES.includes(Type) || OUTAGE_OR_HOTEL_CODES.includes(Code)) return 'call';
  return UNKNOWN_ROOM_OR_RATE_CODES.includes(Code) ? 'code' : 'content';
}

/** Parses as much XML as possible, because a long answer has been cut off. */
async function readStart(body: Buffer): Promise<{ root: XmlElement | undefined; isSound: boolean }> {
  const reader = new XmlReader();
  try {
    await reader.read(decodeXml(body, '', true));
    return { root: reader.root, isSound: true };
  } catch (error) {
    if (!(error instanceof Fault)) throw error;
    return { root: reader.root, isSound: false };
  }
}

/** Finds the partner's objection in an answer. A 2xx whose body is some other page does not count as accepted. */
export async function objectionIn(
  body: Buffer | undefined,
  isStatusFine: boolean,
): Promise<Objection | undefined> {
  if (!body) return isStatusFine ? { words: 'a body that broke off', about: 'call' } : undefined;
  if (body.toString('latin1').trim() === '') return undefined;
  const { root, isSound } = await readStart(body);
  const find = (name: RegExp) => (root ? search(root, name) : []);

  const [fault] = find(/^Fault$/);
  if (fault) return { words: `a SOAP fault: ${textsIn(fault).join(' ')}`, about: 'call' };

  const lists = find(/^(Errors|OTA_ErrorRS)$/);
  // Some receivers always write the list, and leave it empty beside `Success`.
  const errors = lists.flatMap((list) => (list.children.length > 0 || !list.text ? list.children : list));
  const isAccepted = isSound && find(/^Success$/).some(({ text }) => !/^(false|0)$/i.test(text));
  if (errors.length > 0 || (lists.length > 0 && !isAccepted)) {
    const subjects = errors.map(subjectOf);
    const about = (['call', 'content'] as const).find((subject) => subjects.includes(subject));
    const words = errors.map(describe).join('; ') || lists[0]?.attributes.ErrorMessage || 'none named';
    return { words: `Errors: ${words}`, about: about ?? (errors.length > 0 ? 'code' : 'content') };
  }
  return isAccepted || !isStatusFine
    ? undefined
    : { words: 'a body that has neither Success nor Errors', about: 'call' };
}

/** Some partners put an error in a `Warning` beside `Success`. */
export async function warningIn({ body }: { body?: Buffer | undefined }): Promise<string | undefined> {
  const root = body?.length ? (await readStart(body)).root : undefined;
  return (
    (root &&
      search(root, /^Warning$/)
        .map(describe)
        .filter(Boolean)
        .join('; ')) ||
    undefined
  );
}
