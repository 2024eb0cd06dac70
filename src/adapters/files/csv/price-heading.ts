import type { PricingType } from '../../../domain/channels/tables.ts';
import { isCurrency } from '../../../platform/money.ts';

const WITHOUT =
  'net of|excl?|excluding|exclusive of|ex|exkl|exklusive|without|w o|before|pre|plus|ohne|zzgl|vor|hors|sans|sin|sem|senza|zonder|bez';
const WITH = 'incl?|including|inclusive of|inkl|inklusive|with|after|mit|avec|con|com|met';
const NOT_INCLUDED = 'excl|excluded|not included|esclusa|excluido|no incluido';
const INCLUDED = 'incl|included|inclusa|incluido|comprise';
const VAT = 'vat|gst|tax|taxes|mwst|ust|steuern?|tva|iva|btw|moms|dph|impuestos|tasse';
const CITY_TAX = '(?:city|tourist|local) tax(?:es)?|kurtaxe|ortstaxe|taxe de sejour|tassa di soggiorno';
const PER = 'per|pro|je|par|por|a';

const phrase = (source: string) => new RegExp(` (?:${source})(?= )`, 'g');

/** In the order in which they are taken out of a heading. */
const QUALIFIERS = {
  perPerson: phrase(`(?:(?:${PER}) )?(?:person|personne|persona|persoon|pax|adult)|pp|p p`),
  perNight: phrase(`(?:(?:${PER}) )?(?:night|nightly|day|nacht|tag|nuit|noche|notte|noite)`),
  withCityTax: phrase(`(?:${WITH}) (?:(?:${VAT}) (?:and |und )?)?(?:${CITY_TAX}|all taxes)`),
  withoutCityTax: phrase(`(?:${WITHOUT}) (?:${CITY_TAX})`),
  withoutVat: phrase(`(?:${WITHOUT}) (?:\\d+ )*(?:${VAT})|(?:${VAT}) (?:${NOT_INCLUDED})|ht`),
  withVat: phrase(
    `(?:${WITH}) (?:\\d+ )*(?:${VAT})|(?:${VAT}) (?:${INCLUDED})|ttc|gross|brutto|bruto|brut|lordo`,
  ),
  net: phrase('net|nett|netto|neto|liquido'),
  forTheStay: phrase(`(?:(?:${PER}|for|for the) )?(?:whole )?(?:stay|room|zimmer|aufenthalt|sejour|chambre)`),
};

/** Words that make an amount something other than the room's price. */
const OTHER_AMOUNT = new RegExp(
  ` (?:(?:${VAT})(?! \\d)|cents?|minor|thousands?|000s?|commission|kommission|provision|deposit|anzahlung|acompte|balance|offen|discount|rabatt|extras?|week|woche|month) `,
);

/** A price is still the price if it includes something, leaves out extras, or has had a discount taken off. */
const STILL_THE_PRICE = phrase(
  `(?!after )(?:${WITH}) .*\\S|(?:${WITHOUT}) extras?|after discounts?|nach rabatt|before commission|vor provision`,
);

export interface PriceHeading {
  /** The heading without what was understood of it, and without its note in brackets. */
  name: string;
  says: Set<keyof typeof QUALIFIERS>;
  currency: string | undefined;
  /** What is left of the note in brackets. */
  rest: string;
  isOtherAmount: boolean;
  isForBooking: boolean;
}

const SIGNS: Record<string, string> = { '€': 'EUR', '£': 'GBP' };

/** Reads a heading such as "Total (excl. VAT)", "Nettopreis" or "Price per night in EUR". */
export function readPriceHeading(heading: string): PriceHeading {
  let currency: string | undefined;
  let text = ` ${heading.slice(0, 100)} `
    .replace(
      /(?:\b(?:in|en) )?(\b[A-Z]{3}\b|[€£]|\b(?:[Ee]uros?|eur|usd|gbp|chf)\b)/g,
      (all, sign: string) => {
        const code = SIGNS[sign] ?? sign.toUpperCase().slice(0, 3);
        // "ALL" is also the code of a currency.
        if (!isCurrency(code) || code === 'ALL') return all;
        currency = code;
        return ' ';
      },
    )
    .normalize('NFKD')
    .toLowerCase()
    .replace(/\p{M}/gu, '')
    .replace(/\b(netto|brutto)(?=\p{L})/gu, '$1 ')
    .replace(/[([]/, ' | ')
    .replace(/[^\p{L}\p{N}|]+/gu, ' ');
  const says: PriceHeading['says'] = new Set();
  for (const [qualifier, words] of Object.entries(QUALIFIERS)) {
    const shorter = text.replace(words, '');
    if (shorter !== text) says.add(qualifier as keyof typeof QUALIFIERS);
    text = shorter;
  }
  const [name = '', rest = ''] = text.split('|');
  return {
    name,
    says,
    currency,
    rest: rest.trim(),
    isOtherAmount: says.has('perPerson') || OTHER_AMOUNT.test(rest.replace(STILL_THE_PRICE, '')),
    isForBooking: / booking | buchung/.test(text),
  };
}

/** What the amounts include, where the heading says something other than the channel's setting. */
export function pricingTypeOf(
  { says }: PriceHeading,
  usual: PricingType | undefined,
): PricingType | undefined {
  const differing = (type: PricingType) => (type === usual ? undefined : type);
  if (says.has('withoutVat')) return differing('BeforeTaxes');
  if (says.has('withCityTax')) return differing('AfterTaxes');
  const isOtherwise =
    usual === 'BeforeTaxes' ? says.has('withVat') : usual === 'AfterTaxes' && says.has('withoutCityTax');
  return isOtherwise ? 'BeforeTaxesWithVat' : undefined;
}
