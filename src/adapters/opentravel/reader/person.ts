import type { PersonRequest } from '../../../domain/bookings/intake/people.ts';
import type { Since } from '../../../domain/bookings/intake/versions.ts';
import { distinct } from '../xml/values.ts';
import { all, first, textsAt, type XmlElement } from '../xml/xml.ts';
import { plainText } from './comments.ts';

/** Far above what a booking keeps of a guest's field. One guest may be copied into 200 rooms, and masked in each. */
const MAX_FIELD = 1000;
const MAX_PHONES = 3;
const FAX = '3';
const TITLES: Record<string, string> = { herr: 'Mr', frau: 'Ms', miss: 'Ms' };

const cut = (text: string | undefined) => text?.slice(0, MAX_FIELD);
const joined = (...parts: (string | undefined)[]) => parts.filter(Boolean).join(' ') || undefined;

export const oneLine = (text: string) => cut(plainText(text).replace(/\s+/g, ' ')) || undefined;

const textAt = (from: XmlElement | undefined, path: string) =>
  oneLine(textsAt(from, path).slice(0, 5).join(' '));

/** The value as version 2 reads it, unless the message is being read by the rules of version 1. */
const versioned = <Value>(before: Value, now: Value, since: Since) =>
  before === now || since(2) ? now : before;

/** apaleo has no fields for middle names, prefixes and suffixes, so they join the first and the last name. */
function readName(name: XmlElement | undefined, since: Since) {
  const [given, middle, prefix, surname, suffix] = [
    'GivenName',
    'MiddleName',
    'SurnamePrefix',
    'Surname',
    'NameSuffix',
  ].map((part) => textAt(name, part));
  // Some senders repeat a part inside the name that it belongs to.
  const unlessIn = (whole = '', part?: string) =>
    ` ${whole} `.toLowerCase().includes(` ${part} `.toLowerCase()) ? undefined : part;
  const firstName = joined(given, unlessIn(given, middle));
  const lastName = surname
    ? joined(unlessIn(surname, prefix), surname, unlessIn(surname, suffix))
    : (prefix ?? oneLine(name?.text ?? ''));
  return {
    firstName: versioned(given, firstName, since),
    lastName: versioned(joined(prefix, surname), lastName, since),
  };
}

function withCodes({ attributes }: XmlElement, isInternational: RegExp): string | undefined {
  const { CountryAccessCode: country, AreaCityCode: area, PhoneNumber: number = '' } = attributes;
  return isInternational.test(number) ? number : joined(country?.replace(/^(\+|00)?/, '+'), area, number);
}

/** apaleo has one field, so it gets all the numbers. */
function readPhone(customer: XmlElement, since: Since): string | undefined {
  const phones = all(customer, 'Telephone')
    .filter(({ attributes }) => attributes.PhoneNumber && attributes.PhoneTechType !== FAX)
    .slice(0, MAX_PHONES);
  const [main] = phones;
  if (!main) return undefined;
  const numbers = phones.map((phone) => {
    const { Extension, CountryAccessCode = '' } = phone.attributes;
    const country = CountryAccessCode.replace(/^00|\D/g, '').slice(0, 3);
    const number = withCodes(phone, country ? new RegExp(`^(\\+|00${country})`) : /^\+/);
    return joined(number, Extension && `ext. ${Extension}`);
  });
  return cut(versioned(withCodes(main, /^\+/), distinct(numbers).join(', '), since));
}

function readEmail(customer: XmlElement, since: Since): string | undefined {
  const texts = textsAt(customer, 'Email');
  return cut(versioned(texts[0], texts.find((text) => text.includes('@')) ?? texts[0], since));
}

function readAddress(address: XmlElement | undefined): PersonRequest['address'] {
  const [addressLine1, ...more] = distinct([
    ...textsAt(address, 'StreetNmbr'),
    ...textsAt(address, 'AddressLine'),
  ]);
  return {
    addressLine1: addressLine1 && cut(plainText(addressLine1)),
    addressLine2: cut(plainText(more.join(', '))),
    postalCode: textAt(address, 'PostalCode'),
    city: textAt(address, 'CityName'),
    countryCode: cut(first(address, 'CountryName')?.attributes.Code) ?? textAt(address, 'CountryName'),
  };
}

export function readPerson(customer: XmlElement, since: Since): PersonRequest {
  const [name, address] = [first(customer, 'PersonName'), first(customer, 'Address')];
  const title = textAt(name, 'NamePrefix');
  const { BirthDate: birthDate, Language: preferredLanguage } = customer.attributes;
  return {
    ...readName(name, since),
    title: Object.entries(TITLES).find(([word]) => word === title?.toLowerCase())?.[1] ?? title,
    email: readEmail(customer, since),
    phone: readPhone(customer, since),
    birthDate: cut(birthDate),
    preferredLanguage: cut(preferredLanguage),
    nationalityCountryCode: cut(first(customer, 'CitizenCountryName')?.attributes.Code),
    company: { name: textAt(address, 'CompanyName') },
    address: readAddress(address),
  };
}
