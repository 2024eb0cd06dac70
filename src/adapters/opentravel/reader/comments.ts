import { redactText } from '../../../platform/log.ts';
import { unlessFaulty } from '../xml/faults.ts';
import { distinct, isTrue } from '../xml/values.ts';
import { all, first, textsAt, valuesOf, type XmlElement } from '../xml/xml.ts';
import { readAmount } from './amounts.ts';
import type { Reading } from './reading.ts';

/** This is above the limit for a comment, so that the later step that masks cards also cuts the text and warns. */
const MAX_TEXT = 8000;
const ENTITIES = new Map(
  Object.entries({
    amp: '&',
    lt: '<',
    gt: '>',
    quot: '"',
    apos: "'",
    nbsp: ' ',
    euro: '€',
    szlig: 'ß',
    oslash: 'ø',
    aelig: 'æ',
  }),
);
const ACCENTS = new Map(
  Object.entries({
    grave: '\u0300',
    acute: '\u0301',
    circ: '\u0302',
    tilde: '\u0303',
    uml: '\u0308',
    ring: '\u030A',
    cedil: '\u0327',
  }),
);

function character(name: string): string | undefined {
  const accent = ACCENTS.get(name.slice(1));
  if (!name.startsWith('#')) return ENTITIES.get(name) ?? (accent && (name[0] + accent).normalize());
  const point = Number(name.slice(1).replace(/^x/i, '0x'));
  return point >= 0x20 && point <= 0x10ffff ? String.fromCodePoint(point) : undefined;
}

/** Free text without its indentation, any key of ours, and the HTML entities that web forms leave in CDATA. */
export const plainText = (text: string): string =>
  redactText(text.slice(0, MAX_TEXT))
    .replace(/&(#?\w{2,7});/g, (entity, name) => character(name) ?? entity)
    .split('\n')
    .flatMap((line) => line.trim() || [])
    .join('\n');

export const asComment = (lines: string[]): string => lines.join('\n').slice(0, MAX_TEXT);

function paragraphOf(element: XmlElement): string {
  const items = textsAt(element, 'ListItem').join(', ');
  const { Name, RequestCode } = element.attributes;
  const lines = [
    element.text,
    ...textsAt(element, 'Text'),
    items && [Name, items].filter(Boolean).join(': '),
  ];
  return plainText(lines.join('\n')) || plainText(RequestCode ?? '');
}

/** The comments and special requests directly under these elements, as far as a comment has room for them. */
export function commentsIn(from: XmlElement[]): string[] {
  const paragraphs = new Set<string>();
  let length = 0;
  for (const element of [...all(from, 'Comments/Comment'), ...all(from, 'SpecialRequests/SpecialRequest')]) {
    const paragraph = paragraphOf(element);
    if (!paragraph || paragraphs.has(paragraph)) continue;
    paragraphs.add(paragraph);
    length += paragraph.length;
    if (length >= MAX_TEXT) break;
  }
  return [...paragraphs];
}

/** A deposit is what the sender asks for. Nothing in the message proves that it was collected. */
function deposits(from: XmlElement[], reading: Reading): string[] {
  return all(from, 'DepositPayments/GuaranteePayment/AmountPercent').flatMap((element) => {
    const [amount, percent] = ['Amount', 'Percent'].map((name) =>
      unlessFaulty(() => readAmount(element, name, reading)),
    );
    const { CurrencyCode: currency = reading.currency } = element.attributes;
    const isOwn = currency.toUpperCase() === reading.currency;
    const size = amount
      ? isOwn
        ? reading.money(amount)
        : `${amount} ${currency.slice(0, 3)}`
      : `${percent}%`;
    return (amount ?? percent)?.greaterThan(0)
      ? `The channel states a deposit of ${size}, and not whether it was collected.`
      : [];
  });
}

/** What the front desk should read about the booking as a whole. */
export function bookingComments(reservation: XmlElement, stays: XmlElement[], reading: Reading): string[] {
  const [overall, guests] = [all(reservation, 'ResGlobalInfo'), all(reservation, 'ResGuests/ResGuest')];
  const terms = [...overall, ...stays];
  const companies = all(overall, 'Profiles/ProfileInfo/Profile/CompanyInfo/CompanyName').flatMap(
    ({ text, attributes }) => text || attributes.CompanyShortName || [],
  );
  return distinct([
    ...deposits(terms, reading),
    ...textsAt(terms, 'Guarantee/GuaranteeDescription/Text').map((text) => `Guarantee: ${plainText(text)}`),
    ...valuesOf(guests, 'ArrivalTime').map((time) => `Arrival time: ${plainText(time)}`),
    ...companies.map((name) => `Agency or company: ${plainText(name)}`),
    ...commentsIn([...overall, ...guests]),
  ]);
}

/** Where the guest booked. */
export function readSource(
  reservation: XmlElement,
  message: XmlElement,
  stays: XmlElement[],
): string | undefined {
  const sources = all([reservation, message], 'POS/Source');
  const channels = all(sources, 'BookingChannel');
  const primary = channels.filter(({ attributes }) => isTrue(attributes.Primary));
  const company = first([...primary, ...channels], 'CompanyName');
  const source =
    (company?.text || company?.attributes.CompanyShortName || company?.attributes.Code) ??
    valuesOf(stays, 'SourceOfBusiness')[0] ??
    valuesOf(all(sources, 'RequestorID'), 'ID')[0];
  return source && plainText(source);
}
