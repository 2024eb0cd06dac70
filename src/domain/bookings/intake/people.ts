import countries from 'i18n-iso-countries';
import { z } from 'zod';
import { calendarDate } from '../../../platform/fields.ts';
import { firstCharacters } from '../../../platform/text.ts';
import { fullName, type Person, PLACEHOLDER_NAME } from '../model.ts';
import type { Since } from './versions.ts';
import { quoted, type Warn, warnOfUnknown } from './warnings.ts';

const MAX_TEXT = 200;
const TITLES = ['Mr', 'Ms', 'Mrs', 'Dr', 'Prof'];

/** Phone numbers and postal codes often come as JSON numbers. Any other value becomes the empty text, which is unusable. */
export const text = z
  .preprocess((value) => (['string', 'number'].includes(typeof value) ? String(value) : ''), z.string())
  .optional();

/** A bare text in place of an object is taken for its main field. */
export const orJust = <Schema extends z.ZodType>(field: string, schema: Schema) =>
  z.preprocess(
    (value) => (typeof value === 'object' && !Array.isArray(value) ? value : { [field]: value }),
    schema,
  );

const companyFields = z.looseObject({ name: text, taxId: text });
const addressFields = z.looseObject({
  addressLine1: text,
  addressLine2: text,
  postalCode: text,
  city: text,
  countryCode: text,
});
const personFields = z.looseObject({
  firstName: text,
  lastName: text,
  title: text,
  email: text,
  phone: text,
  birthDate: text,
  nationalityCountryCode: text,
  preferredLanguage: text,
  company: orJust('name', companyFields).optional(),
  address: orJust('addressLine1', addressFields).optional(),
});

/** Accepts any value. `normalisePerson` later corrects or drops what apaleo would refuse. */
export const personRequest = orJust('lastName', personFields.meta({ id: 'Person' }));

export type PersonRequest = z.output<typeof personRequest>;

/**
 * Country codes by English name, including "UK". The library's own search would scan all names for each
 * guest.
 */
const COUNTRY_NAMES = new Map(
  Object.entries(countries.getNames('en', { select: 'all' })).flatMap(([code, names]) =>
    names.map((name) => [name.toUpperCase(), code] as const),
  ),
);

function countryCode(value: string): string | undefined {
  const upper = value.toUpperCase();
  const code = COUNTRY_NAMES.get(upper) ?? countries.toAlpha2(upper);
  return code && countries.isValid(code) ? code : undefined;
}

const oneLine = (value: string) =>
  firstCharacters(value.replace(/\p{Cc}+/gu, ' ').trim(), MAX_TEXT) || undefined;

const ADDRESS = /^[^@]+@[\p{L}\p{N}.-]+\.\p{L}{2,}$/u;

/** Finds the first address in a text such as `Mara <mara@guest.example>`. It may have letters beyond ASCII. */
function emailAddress(value: string, since: Since): string | undefined {
  if (value.length > 254) return undefined;
  if (z.regexes.html5Email.test(value) && /@.+\./.test(value)) return value;
  const found = value.split(/[\s\p{Cc}<>()[\],;:"/]+/u).find((word) => ADDRESS.test(word));
  return found && since(2) ? found : undefined;
}

/** An extension, a label or a second number stays, since the front desk can read them. */
function phoneNumber(value: string, since: Since): string | undefined {
  const line = oneLine(value);
  if (!line || line.replace(/\D/g, '').length < 5) return undefined;
  if (/^[+\d\s()./-]{5,30}$/.test(value)) return value;
  return since(2) ? line : undefined;
}

const NORMALISERS = {
  text: oneLine,
  title: (value: string) =>
    TITLES.find((title) => title.toLowerCase() === value.toLowerCase().replace(/\.$/, '')) ?? 'Other',
  'e-mail address': emailAddress,
  'phone number': phoneNumber,
  date: (value: string) => calendarDate.safeParse(value.slice(0, 10)).data,
  country: countryCode,
  language: (value: string) => /^([a-z]{2})(?:[-_]|$)/i.exec(value)?.[1]?.toLowerCase(),
};

type Name = Pick<Person, 'firstName' | 'lastName'>;

const OTHER_FIRST_NAMES = /^(first|given)[ _-]?name$/i;
const OTHER_LAST_NAMES = /^(last|family|sur|full|guest)?[ _-]?name$/i;

/** The name that a person gave, under whichever field. apaleo lists guests by last name, so a lone name goes there. */
export function givenName(person: PersonRequest): Name | undefined {
  const under = (fields: RegExp) =>
    Object.entries(person)
      .map(([field, value]) => typeof value === 'string' && fields.test(field) && oneLine(value))
      .find((value) => typeof value === 'string');
  const firstName = oneLine(person.firstName ?? '') ?? under(OTHER_FIRST_NAMES);
  const lastName = oneLine(person.lastName ?? '') ?? under(OTHER_LAST_NAMES);
  if (lastName) return { firstName, lastName };
  const onlyName = firstName ?? oneLine(person.company?.name ?? '');
  return onlyName ? { lastName: onlyName } : undefined;
}

interface PersonReading {
  warn: Warn;
  since: Since;
  /** Whose name a person without any gets. */
  standIn?: Name | undefined;
}

function missingName(person: PersonRequest, at: string, { warn, since, standIn }: PersonReading): Name {
  const own = givenName(person);
  const known = own ?? (standIn?.lastName === PLACEHOLDER_NAME ? undefined : standIn);
  const { firstName, lastName } =
    known && since(2) ? known : { firstName: oneLine(person.firstName ?? ''), lastName: PLACEHOLDER_NAME };
  const note = own
    ? `The channel sent no last name for ${fullName(own)}.`
    : `The channel sent a person without a name, who was entered as ${fullName({ firstName, lastName })}.`;
  warn(
    `${at}.lastName`,
    `is missing; ${lastName === PLACEHOLDER_NAME ? `"${lastName}"` : 'another name in the booking'} stands in for it`,
    note,
  );
  return { firstName, lastName };
}

/**
 * A booking is never refused because of a guest's details. Each correction becomes a warning on the booking.
 */
export function normalisePerson(person: PersonRequest, at: string, reading: PersonReading): Person {
  const { warn, since } = reading;
  function normaliseField(
    path: string,
    value: string | undefined,
    kind: keyof typeof NORMALISERS = 'text',
  ): string | undefined {
    if (value === undefined) return undefined;
    const normalised = value === '' ? undefined : NORMALISERS[kind](value, since);
    if (normalised === value) return value;
    const sent =
      value && kind !== 'text' && `The channel sent the ${kind} ${quoted(value)} for ${fullName(name)}`;
    if (normalised === undefined)
      warn(
        `${at}.${path}`,
        `is no usable ${kind}, and was left out`,
        sent ? `${sent}, which was left out.` : undefined,
      );
    else if (kind === 'text') warn(`${at}.${path}`, `was cut to one line of ${MAX_TEXT} characters`);
    // Warnings go into events, which outlive the erasing of guests' details.
    else if (kind === 'e-mail address') warn(`${at}.${path}`, 'was cut to its first address', `${sent}.`);
    else warn(`${at}.${path}`, kind === 'date' ? 'was cut to its date' : `was read as "${normalised}"`);
    return normalised;
  }

  const { company, address } = person;
  warnOfUnknown(person, personFields, `${at}.`, warn);
  warnOfUnknown(company ?? {}, companyFields, `${at}.company.`, warn);
  warnOfUnknown(address ?? {}, addressFields, `${at}.address.`, warn);
  const lastName = normaliseField('lastName', person.lastName);
  const name: Name = lastName
    ? { firstName: normaliseField('firstName', person.firstName), lastName }
    : missingName(person, at, reading);
  return {
    firstName: name.firstName,
    lastName: name.lastName,
    title: normaliseField('title', person.title, 'title'),
    email: normaliseField('email', person.email, 'e-mail address'),
    phone: normaliseField('phone', person.phone, 'phone number'),
    birthDate: normaliseField('birthDate', person.birthDate, 'date'),
    nationalityCountryCode: normaliseField(
      'nationalityCountryCode',
      person.nationalityCountryCode,
      'country',
    ),
    preferredLanguage: normaliseField('preferredLanguage', person.preferredLanguage, 'language'),
    company: company && {
      name: normaliseField('company.name', company.name),
      taxId: normaliseField('company.taxId', company.taxId),
    },
    address: address && {
      addressLine1: normaliseField('address.addressLine1', address.addressLine1),
      addressLine2: normaliseField('address.addressLine2', address.addressLine2),
      postalCode: normaliseField('address.postalCode', address.postalCode),
      city: normaliseField('address.city', address.city),
      countryCode: normaliseField('address.countryCode', address.countryCode, 'country'),
    },
  };
}
