import iconv from 'iconv-lite';
import { asWestern } from './decode.ts';
import { type Findings, quote, Unreadable } from './findings.ts';

// A file does not say which code page it has. Statistics need more text than a few names give, so each code page
// is first judged by whether the file's words are spelt as some language spells them.

export const WESTERN = 'windows-1252';

/** The letters that each language adds to a–z, with the places where the rarer ones stand. */
const spelling = (...languages: string[]) =>
  new RegExp(`^(?:${languages.map((letters) => `(?:[a-z]|${letters})+`).join('|')})$`, 'u');

const WESTERN_WORD = spelling(
  '[äöüßéë]',
  '[àâçéêëîïôûüÿœ]|(?<![aoe])è(?![aeiouk])|(?<=o)ù',
  '[áéíóúüñ]',
  '[áâãàçéêíóôú]|õ(?=e)',
  '[àçéíïóòúü]|(?<![aoe])è(?![aeiouk])|[ìù]$',
  '[åøéäöü]|(?<!i)æ',
  '[áéíóúöð]|(?<!i)æ|^þ(?=[oóörú])|ý(?=[rð])',
  '[äöüõšž]',
);
const CENTRAL_WORD = spelling('[áčďéěíňóšťúůýž]|ř(?!en$)', '[áäčďéíľňóôšťúýž]', '[ćłńóśźż]|(?<=.)[ąę]', '[áéíóöőúüű]', '[čćđšž]', '[ăâîşţ]', '[äöüß]');
const BALTIC_WORD = spelling('[čėšūž]|[ąęų]$|^į', '[āčēģīķļņšūž]', '[äöüõšž]');

const CODE_PAGES: Record<string, RegExp> = {
  [WESTERN]: WESTERN_WORD,
  'windows-1250': CENTRAL_WORD,
  'windows-1254': spelling('[çğıöşüâ\\u0307]'),
  'windows-1257': BALTIC_WORD,
  'windows-1251': /^[а-яёіїєґў]+$/u,
  'windows-1253': /^[ά-ώΐ]+$/u,
  macintosh: WESTERN_WORD,
  cp850: WESTERN_WORD,
  shift_jis: /^[\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}ー]+$/u,
  gb18030: /^\p{sc=Han}+$/u,
  big5: /^\p{sc=Han}+$/u,
  'euc-kr': /^\p{sc=Hangul}+$/u,
};

/** A byte that the code page does not use, a symbol inside a word, or half-width Katakana beside other letters. */
const GARBLED = /[\uFFFD\p{C}\u2500-\u259F]|\p{L}(?![’‘´·–—…“”°®™€\u00A0\u3000-\u303F・（），])[^\p{L}\p{ASCII}]\p{L}|[ｦ-ﾟ]\p{sc=Han}|[ªºµ¹³£¥¯¼¾¿¡]\p{Ll}{2}(?<![¿¡].{2})/u;
/** Read as a Latin code page, a word in another script becomes a run of accented letters. */
const ACCENTS_ALONE = /(?:(?![äöü])[^\P{sc=Latin}a-z]){4}/u;

function isSpelt(text: string, word: RegExp): boolean {
  if (GARBLED.test(text) || ACCENTS_ALONE.test(text.toLowerCase())) return false;
  // No language puts a capital with an accent after a small letter, except at the start of a name's second part.
  if (/\p{Ll}(?![A-Z])\p{Lu}(?!\p{Ll}{2})/u.test(text)) return false;
  const words = text.toLowerCase().replace(/[ªºµ]/g, ' ').match(/[\p{L}\p{M}]+/gu) ?? [];
  return words.every((each) => /^[a-z]+$/.test(each) || word.test(each));
}

/** A few words may fit no language, since guests come from everywhere. */
const TOLERATED = 0.1;
/** With less text than this, the statistics are not trusted. */
const ENOUGH_BYTES = 60;
const ENOUGH_CONFIDENCE = 50;

const read = (bytes: string, encoding: string) =>
  encoding === WESTERN ? asWestern(bytes) : iconv.decode(Buffer.from(bytes, 'latin1'), encoding as iconv.Encoding);

/** How each code page reads the words, the best first. Of those that read them alike, only the first is kept. */
function readingsOf(words: string[]) {
  const readings = Object.entries(CODE_PAGES).map(([encoding, word]) => {
    const texts = words.map((bytes) => read(bytes, encoding));
    return { encoding, texts, odd: texts.filter((text) => !isSpelt(text, word)).length };
  });
  readings.sort((a, b) => a.odd - b.odd);
  return readings.filter(({ texts }, index) => readings.findIndex((other) => `${other.texts}` === `${texts}`) === index);
}

async function byStatistics(words: string[], among: string[]): Promise<string | undefined> {
  const bytes = Buffer.from(words.join(' '), 'latin1');
  if (bytes.length < ENOUGH_BYTES) return undefined;
  const { analyse } = await import('chardet');
  const [best, next] = analyse(bytes).filter(({ name }) => among.includes(name.toLowerCase()));
  const isClear = best && best.confidence >= ENOUGH_CONFIDENCE && best.confidence >= 2 * (next?.confidence ?? 0);
  return isClear ? best.name.toLowerCase() : undefined;
}

/** Tells the code page from a file's words, or asks for it. One that such files `usually` have settles a doubt. */
export async function chooseCodePage(lines: Map<string, number>, findings: Findings, usually?: string): Promise<string> {
  const words = [...lines.keys()];
  const readings = readingsOf(words);
  const western = words.map(asWestern);
  const fewest = readings[0]?.odd ?? 0;
  const best = readings.filter(({ odd }) => odd === fewest && odd <= words.length * TOLERATED);
  const oddInWestern = western.filter((text) => !isSpelt(text, WESTERN_WORD)).length;
  const sample = Math.max(0, western.findIndex((text) => !isSpelt(text, WESTERN_WORD)));
  const shown = (encoding: string) => quote(read(words[sample] ?? '', encoding));
  const line = lines.get(words[sample] ?? '');
  const choices = (values: string[]) => ({ name: 'encoding' as const, values, readings: values.map(shown) });
  const likely = best.map(({ encoding }) => encoding);

  function readAs(encoding: string): string {
    const message = `The file is not UTF-8, and was read as ${encoding.replace('windows', 'Windows')}, as in ${shown(encoding)}.`;
    findings.warnings.add({ message });
    return encoding;
  }
  const fits = (encoding: string) =>
    !CODE_PAGES[encoding] || best.some(({ texts }) => words.every((bytes, index) => read(bytes, encoding) === texts[index]));
  if (usually && (best.length === 0 || fits(usually))) return readAs(usually);
  if (oddInWestern === 0) return readAs(WESTERN);
  const [only, other] = likely;
  // Symbols and rare letters fit no language. If no code page does better, the usual one stays.
  if (oddInWestern <= fewest && !western.some((text) => GARBLED.test(text) || ACCENTS_ALONE.test(text.toLowerCase())))
    return readAs(WESTERN);
  const detected = other ? await byStatistics(words, likely) : only;
  if (detected) return readAs(detected);

  const values = [...new Set([...(only ? likely : readings.slice(0, 3).map(({ encoding }) => encoding)), WESTERN])];
  const meanings = values.map((encoding) => `${shown(encoding)} (${encoding})`).join(' or ');
  const question = { line, message: `The file is not UTF-8, and may read ${meanings}.`, option: choices(values) };
  if (oddInWestern > words.length * TOLERATED) throw new Unreadable(question);
  findings.doubt({ ...question, message: `${question.message} It was read as Windows-1252.` });
  return WESTERN;
}
