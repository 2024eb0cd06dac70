// What people and systems call the parts of a card, in the main European languages. The patterns are matched
// against lower-case text without accents.

const anyOf = (...patterns: string[]) => `(?:${patterns.join('|')})`;

export const SECURITY_CODE_WORDS = anyOf(
  'cv[cvn] ?2?|cv2|cvd|ccv|csc|cav2|kpn',
  '(?:card ?)?(?:sec|security) ?(?:code|number|no)|card ?verification(?: ?(?:code|value|number))?',
  '(?:kredit)?(?:karten)?(?:pr(?:ue|.)f(?:nummer|nr|ziffern?|zahl|code)|sicherheits(?:code|nummer))',
  'cryptogram(?:me)?(?: visuel)?|code (?:de )?securite',
  'cod(?:igo|ice|i)? (?:de |di )?(?:seguridad|seguranca|seguretat|sicurezza|securitate)',
  '(?:beveiligings|veiligheids)code|(?:sakerhets|sikkerheds|sikkerhets)kode?|kontrolcifre|turvakoodi',
  'kod (?:bezpieczenstwa|zabezpieczajacy)|(?:bezpecnostn[iy]|biztonsagi) kod|guvenlik kodu',
);

/** These mean a security code only beside a card. */
export const CODE_WORDS = anyOf(
  'cid|crypto|pin|sec|pz|[ck]ode?|codigo|codice|verification|verificacion|verifica|controle|digits',
  'back|ruckseite|verso|dos|retro|reverso',
);

export const EXPIRY_WORDS = anyOf(
  'exp|expir[a-z]*|exp ?(?:date|month|year)|valid[a-z]*|good thru',
  'g(?:ue|.)ltig[a-z]*|ablauf[a-z]*|verfall[a-z]*|echeance|valable',
  'cad|caduc[a-z]*|venc[a-z]*|scad[a-z]*|geldig[a-z]*|verval[a-z]*',
  'giltig[a-z]*|gyldig[a-z]*|u[dt]l[oø][bp][a-z]*|voimassa|wazn[a-z]*|platnost|lejarat[a-z]*',
);

/** What is written before a phone number or a tax id. */
export const CONTACT_WORDS = anyOf(
  'tele?[a-z]{0,5}|phone|mobile?|movil|cell[a-z]*|handy|fax|whatsapp|call|rufnummer',
  'siret|siren|vat|tva|iva|btw|ust|uid|tax|steuer[a-z]*|cnpj|nif|cif|nip|trn',
);

const CARD = anyOf(
  '(?:credit|debit|payment|virtual|bank)?cards?|v?cc|pan|track ?data',
  '(?:kredit)?kart(?:en?|a|y)|carte|carta|cartao|tarjeta|(?:krediet)?kaart|(?:kredit)?kort',
);
const PART = anyOf(
  'num[a-z]*|no|nr|holder[a-z]*|owner|name|inhaber|houder|code|data|details|info[a-z]*|exp[a-z]*|cv[a-z]+',
  'date|month|year|bancaire|de|di|credito?',
);

const NAMES_CODE = new RegExp(`\\b(?:${SECURITY_CODE_WORDS}|cv|series ?code|cavv)\\b`);
const NAMES_EXPIRY = new RegExp(`\\b${EXPIRY_WORDS}\\b`);
const MENTIONS_CARD = new RegExp(`\\b${CARD}${PART}?\\b`);
const ENDS_WITH_CARD = new RegExp(`\\b${CARD}(?: ?${PART}){0,4}$`);
const NO_PAYMENT_CARD =
  /\b(loyalty|id|identity|member|membership|key|room|rate|gift|bonus|club|guest|greeting|birthday|welcome|registration|business|sim|parking) card|\bcart[ea] (d )?identit|\ba la carte/;
const ABOUT_CARD =
  /^(has|is|needs?|requires?|accepts?)\b|\b(required|result|fee|surcharge|amount|balance|limit)\b/;

/** A field's name or a heading as lower-case words. Only its start is read, so that a long one costs no more. */
export const wordsOf = (name: string) =>
  name
    .slice(0, 100)
    .normalize('NFKD')
    .replace(/\p{M}/gu, '')
    .replace(/([a-z])([A-Z])|([A-Z])([A-Z][a-z])/g, '$1$3 $2$4')
    .toLowerCase()
    .replace(/[^a-z]+/g, ' ')
    .trim();

export const namesSecurityCode = (words: string) => NAMES_CODE.test(words);
export const namesExpiry = (words: string) => NAMES_EXPIRY.test(words);

/** `holds` is for `cardNumber` or `cvc`. `mentions` is for `cardOnFile`, where only the value can tell. */
export type CardName = 'holds' | 'mentions' | 'none';

export function cardNameOf(words: string): CardName {
  if (ABOUT_CARD.test(words)) return 'none';
  if (namesSecurityCode(words)) return 'holds';
  if (!MENTIONS_CARD.test(words) || NO_PAYMENT_CARD.test(words)) return 'none';
  return ENDS_WITH_CARD.test(words) ? 'holds' : 'mentions';
}

const YES_OR_NO = /^(yes|no|none|true|false|y|n|n\/a|ja|nein|oui|non|[01-])$/i;

/** Whether a value is card data, by the name that it stands under. */
export function isCardValue(name: CardName, value: unknown): boolean {
  if (name === 'none') return false;
  if (typeof value !== 'string' && typeof value !== 'number') return name === 'holds';
  return name === 'holds'
    ? !YES_OR_NO.test(`${value}`)
    : /^(\d{3,4}|\d\d? ?[/-] ?\d{2,4}|20\d\d-\d\d)$/.test(`${value}`);
}
