import countries from 'i18n-iso-countries';
import { z } from 'zod';
import { calendarDate } from '../../../platform/fields.ts';
import { firstCharacters } from '../../../platform/text.ts';
import type { Person } from '../model.ts';
import { type Warn, warnOfUnknown } from './warnings.ts';

export const PLACEHOLDER_NAME = 'Unknown guest';
const MAX_TEXT = 200;
const TITLES = ['Mr', 'Ms', 'Mrs', 'Dr', 'Prof'];

/** Phone numbers and postal codes often come as JSON numbers. Any other value becomes the empty text, which is unusable. */
export const text = z
  .preprocess((value) => (['string', 'number'].includes(typeof value) ? String(value) : ''), z.string())
  .optional();

/** A bare text in place of an object is taken for its main field. */
const orJust = <Schema extends z.ZodType>(field: string, schema: Schema) =>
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

const NORMALISERS = {
  text: (value: string) => firstCharacters(value.replace(/\p{Cc}+/gu, ' ').trim(), MAX_TEXT) || undefined,
  title: (value: string) =>
    TITLES.find((title) => title.toLowerCase() === value.toLowerCase().replace(/\.$/, '')) ?? 'Other',
  'e-mail address': (value: string) =>
    value.length <= 254 && z.regexes.html5Email.test(value) && /@.+\./.test(value) ? value : undefined,
  'phone number': (value: string) =>
    /^[+\d\s()./-]{5,30}$/.test(value) && /(\d\D*){5}/.test(value) ? value : undefined,
  date: (value: string) => calendarDate.safeParse(value.slice(0, 10)).data,
  country: countryCode,
  language: (value: string) => /^([a-z]{2})(?:[-_]|$)/i.exec(value)?.[1]?.toLowerCase(),
};

/**
 * A booking is never refused because of a guest's details. Each correction becomes a warning on the booking.
 */
export function normalisePerson(person: PersonRequest, at: string, warn: Warn): Person {
  function normaliseField(
    path: string,
    value: string | undefined,
    kind: keyof typeof NORMALISERS = 'text',
  ): string | undefined {
    if (value === undefined) return undefined;
    const normalised = value === '' ? undefined : NORMALISERS[kind](value);
    if (normalised === undefined) warn(`${at}.${path}`, `is no usable ${kind}, and was left out`);
    else if (normalised !== value)
      warn(
        `${at}.${path}`,
        kind === 'text' ? `was cut to one line of ${MAX_TEXT} characters` : `was read as "${normalised}"`,
      );
    return normalised;
  }

  const { company, address } = person;
  warnOfUnknown(person, personFields, `${at}.`, warn);
  warnOfUnknown(company ?? {}, companyFields, `${at}.company.`, warn);
  warnOfUnknown(address ?? {}, addressFields, `${at}.address.`, warn);
  const lastName = normaliseField('lastName', person.lastName);
  if (!lastName) warn(`${at}.lastName`, `is missing; "${PLACEHOLDER_NAME}" stands in for it`);
  return {
    firstName: normaliseField('firstName', person.firstName),
    lastName: lastName ?? PLACEHOLDER_NAME,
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
