import type { Since } from '../../../domain/bookings/intake/versions.ts';
import { mapWithYields } from '../../../platform/event-loop.ts';
import { redactText } from '../../../platform/log.ts';
import { unlessFaulty } from '../xml/faults.ts';
import { distinct, isFalse, isTrue } from '../xml/values.ts';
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

/** A text such as "Yes" means nothing without the name of what it answers. */
function paragraphOf(element: XmlElement, since: Since): string {
  const items = textsAt(element, 'ListItem').join(', ');
  const { Name, RequestCode, NumberOfUnits = '1' } = element.attributes;
  const texts = [element.text, ...textsAt(element, 'Text')];
  const name = [/^([2-9]|[1-9]\d)$/.test(NumberOfUnits) && `${NumberOfUnits} ×`, Name ?? RequestCode];
  const label = plainText(name.filter(Boolean).join(' '));
  if (label && since(3)) {
    const text = plainText([...texts, items].join('\n'));
    return !text || text.toLowerCase().startsWith(`${label.toLowerCase()}:`) || text === label
      ? text || label
      : `${label}: ${text}`;
  }
  const lines = [...texts, items && [Name, items].filter(Boolean).join(': ')];
  return plainText(lines.join('\n')) || plainText(RequestCode ?? '');
}

const MEALS = ['Breakfast', 'Lunch', 'Dinner'];

/** The usual ones of OpenTravel's meal plan types. */
const MEAL_PLANS = new Map([
  ['1', 'All inclusive'],
  ...['3', '4', '6', '7', '11', '19'].map((code) => [code, 'Breakfast'] as const),
  ['10', 'Full board'],
  ['12', 'Half board'],
  ['14', 'Room only'],
  ['15', 'Self-catering'],
  ['21', 'Lunch'],
  ['22', 'Dinner'],
]);

/** The meals that the channel has sold with a stay, in the sender's words and codes. */
export function mealPlansIn(stay: XmlElement, since: Since): string[] {
  const plans = [...all(stay, 'RatePlans/RatePlan'), ...all(stay, 'RoomRates/RoomRate')];
  const names = [...plans, ...all(plans, 'MealsIncluded')].flatMap(({ attributes }) => {
    const {
      MealPlanIndicator,
      MealPlanDescription,
      MealPlanCodes,
      MealPlanCode = MealPlanCodes,
    } = attributes;
    const meals = MEALS.filter((meal) => isTrue(attributes[meal])).join(', ');
    const types = MealPlanCodes?.split(' ').flatMap((type) => MEAL_PLANS.get(type) ?? []) ?? [];
    const words = MealPlanDescription ?? (meals || distinct(types).join(', '));
    const code = MealPlanCode && `code ${MealPlanCode}`;
    return isFalse(MealPlanIndicator) ? [] : (words && code ? `${words} (${code})` : words || code) || [];
  });
  return names.length > 0 && since(3) ? [`Meal plan: ${plainText(distinct(names).join('; '))}`] : [];
}

/** The comments and special requests directly under these elements, as far as a comment has room for them. */
export async function commentsIn(from: XmlElement[], since: Since): Promise<string[]> {
  const paragraphs = new Set<string>();
  let length = 0;
  const elements = [...all(from, 'Comments/Comment'), ...all(from, 'SpecialRequests/SpecialRequest')];
  await mapWithYields(elements, (element) => {
    const paragraph = length < MAX_TEXT && paragraphOf(element, since);
    if (!paragraph || paragraphs.has(paragraph)) return;
    paragraphs.add(paragraph);
    length += paragraph.length;
  });
  return [...paragraphs];
}

/** A deposit is what the sender asks for. Nothing in the message proves that it was collected. */
async function deposits(from: XmlElement[], reading: Reading): Promise<string[]> {
  const notes = await mapWithYields(
    all(from, 'DepositPayments/GuaranteePayment/AmountPercent'),
    (element) => {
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
        : undefined;
    },
  );
  return notes.filter((note) => note !== undefined);
}

const labelled = (label: string, texts: string[]) =>
  mapWithYields(texts, (text) => `${label}: ${plainText(text)}`);

/** What the front desk should read about the booking as a whole, apart from an `arrivalTime` that has its field. */
export async function bookingComments(
  reservation: XmlElement,
  stays: XmlElement[],
  reading: Reading,
  arrivalTime: string | undefined,
): Promise<string[]> {
  const [overall, guests] = [all(reservation, 'ResGlobalInfo'), all(reservation, 'ResGuests/ResGuest')];
  const terms = [...overall, ...stays];
  const companies = all(overall, 'Profiles/ProfileInfo/Profile/CompanyInfo/CompanyName').flatMap(
    ({ text, attributes }) => text || attributes.CompanyShortName || [],
  );
  return distinct([
    ...(await deposits(terms, reading)),
    ...(await labelled('Guarantee', textsAt(terms, 'Guarantee/GuaranteeDescription/Text'))),
    ...(await labelled('Arrival time', arrivalTime ? [] : valuesOf(guests, 'ArrivalTime'))),
    ...(await labelled('Agency or company', companies)),
    ...(await commentsIn([...overall, ...guests], reading.since)),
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
