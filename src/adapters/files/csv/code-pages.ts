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
  '[àâçéêëîïôûü]|œ(?=[uilt])|(?<=[aoh])ÿ|(?<!e)è(?![eiuk]|(?<=aè)$)|(?<=o)ù',
  '[áéíóúü]|ñ(?=[aeiouáéíóú])',
  '[áâãàçéêíóôú]|õ(?=e)',
  '[àçéíïóòúü]|(?<!e)è(?![eiuk]|(?<=aè)$)|[ìù]$',
  '[åøéäöü]|(?<!i)æ',
  '[áéíóúöð]|(?<!i)æ|^þ(?=[oóörú])|ý(?=[rð])',
  '[äöüšž]|(?<!sz|gy)õ(?=.)',
);
const CENTRAL_WORD = spelling(
  '[áčďéěíňóšťúůýž]|ř(?!en$)',
  '[áäčďéíľňóôšťúýž]',
  '[ćłńóśźż]|(?<=.)[ąę]',
  '[áéíóöőúüű]',
  '[čćđšž]',
  '[ăâîşţ]',
  '[äöüß]',
);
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

/** A byte that the code page does not use, or a run of accented letters, as a word in another script gives. */
const UNREADABLE = /[\uFFFD\p{C}\u2500-\u259F]|(?:(?![äöü])[^\P{sc=Latin}a-z]){4}/u;
/** Apostrophes, dashes and East Asian punctuation are the only symbols that stand between letters. */
const SYMBOL_IN_WORD =
  /\p{L}(?![’´–—…•\u00A0\u2460-\u24FF\u3000-\u303F・（），]|(?<=l)·l|(?<=[nN])°)[^\p{L}\p{ASCII}]\p{L}|[ªº¹³£¥¯¼¾]\p{Ll}{2}/u;
const CAPITAL_IN_WORD = /(?<!M)\p{Ll}(?![A-Z])\p{Lu}|\p{Lu}(?![A-Z])\p{Lu}\p{Ll}{2}/u;

function isSpelt(text: string, word: RegExp): boolean {
  const lowerCase = text.toLowerCase();
  if (UNREADABLE.test(lowerCase) || SYMBOL_IN_WORD.test(text) || CAPITAL_IN_WORD.test(text)) return false;
  const words = lowerCase.replace(/[ªºµ]/g, ' ').match(/[\p{L}\p{M}]+/gu) ?? [];
  return words.every((each) => /^[a-z]+$/.test(each) || word.test(each));
}

/** A few words may fit no language, since guests come from everywhere. */
const TOLERATED = 0.1;
/** With less text than this, the statistics are not trusted. */
const ENOUGH_BYTES = 60;
const ENOUGH_CONFIDENCE = 50;

const read = (bytes: string, encoding: string) =>
  encoding === WESTERN
    ? asWestern(bytes)
    : iconv.decode(Buffer.from(bytes, 'latin1'), encoding as iconv.Encoding);

/** How each code page reads the words, the best first. Of those that read them alike, only the first is kept. */
function readingsOf(words: string[]) {
  const readings = Object.entries(CODE_PAGES).map(([encoding, word]) => {
    const texts = words.map((bytes) => read(bytes, encoding));
    return { encoding, texts, odd: texts.filter((text) => !isSpelt(text, word)).length };
  });
  readings.sort((a, b) => a.odd - b.odd);
  return readings.filter(
    ({ texts }, index) => readings.findIndex((other) => `${other.texts}` === `${texts}`) === index,
  );
}

async function byStatistics(words: string[], among: string[]): Promise<string | undefined> {
  const bytes = Buffer.from(words.join(' '), 'latin1');
  if (bytes.length < ENOUGH_BYTES) return undefined;
  const { analyse } = await import('chardet');
  const [best, next] = analyse(bytes).filter(({ name }) => among.includes(name.toLowerCase()));
  const isClear =
    best && best.confidence >= ENOUGH_CONFIDENCE && best.confidence >= 2 * (next?.confidence ?? 0);
  return isClear ? best.name.toLowerCase() : undefined;
}

/** Tells the code page from a file's words, or asks for it. One that such files `usually` have settles a doubt. */
export async function chooseCodePage(
  lines: Map<string, number>,
  findings: Findings,
  { usually, wasImported }: { usually: string | undefined; wasImported: boolean },
): Promise<string> {
  const words = [...lines.keys()];
  const readings = readingsOf(words);
  const fewest = readings[0]?.odd ?? 0;
  const best = readings.filter(({ odd }) => odd === fewest && odd <= words.length * TOLERATED);
  const likely = best.map(({ encoding }) => encoding);
  const western = words.map(asWestern);
  const oddInWestern = western.filter((text) => !isSpelt(text, WESTERN_WORD));
  const isTelling = (text: string, index: number) =>
    oddInWestern.length > 0 ? text === oddInWestern[0] : best.some(({ texts }) => texts[index] !== text);
  const sample = words[western.findIndex(isTelling)] ?? words[0] ?? '';
  const shown = (encoding: string) => quote(read(sample, encoding));
  const told = (encoding: string) =>
    `The file is not UTF-8, and was read as ${encoding.replace('windows', 'Windows')}, as in ${shown(encoding)}.`;

  const isLikely = (encoding: string) =>
    best.some(({ texts }) => words.every((bytes, index) => read(bytes, encoding) === texts[index]));
  // Almost any bytes are Chinese characters, so a reading made of those alone proves nothing.
  const isProven =
    best.length === 1 && !best[0]?.texts.every((text) => /\p{sc=Han}/u.test(text) && !/[ぁ-ヿ]/.test(text));
  const isWestern =
    oddInWestern.length === fewest && !western.some((text) => UNREADABLE.test(text.toLowerCase()));
  let known =
    usually && (best.length === 0 || !CODE_PAGES[usually] || isLikely(usually)) ? usually : undefined;
  known ??= isProven ? likely[0] : isWestern ? undefined : await byStatistics(words, likely);
  if (known) {
    findings.warnings.add({ message: told(known) });
    return known;
  }

  const others = best.length > 0 ? likely : readings.slice(0, 3).map(({ encoding }) => encoding);
  // Versions up to 0.5 did not ask, and a file that they imported stays a repeat.
  const mayBeWestern = isWestern || wasImported || oddInWestern.length <= words.length * TOLERATED;
  const values = [...new Set(mayBeWestern ? [WESTERN, ...others] : [...others, WESTERN])];
  const question = {
    line: lines.get(sample),
    option: { name: 'encoding' as const, values, readings: values.map(shown) },
  };
  if (mayBeWestern) {
    findings.doubt({ ...question, message: told(WESTERN) });
    return WESTERN;
  }
  const meanings = values.map((encoding) => `${shown(encoding)} (${encoding})`).join(' or ');
  throw new Unreadable({ ...question, message: `The file is not UTF-8, and may read ${meanings}.` });
}
