import type { PersonRequest } from '../../../domain/bookings/intake/people.ts';
import { mapWithYields } from '../../../platform/event-loop.ts';
import { atMost } from '../xml/faults.ts';
import { asPointer, distinct, isTrue, pointersIn } from '../xml/values.ts';
import { all, first, textsAt, valuesOf, type XmlElement } from '../xml/xml.ts';
import { plainText } from './comments.ts';
import type { Stay } from './stays.ts';

const MAX_ADDITIONAL_GUESTS = 100;
const MAX_GUESTS = 2000;
/** Far above what a booking keeps of a guest's field. One guest may be copied into 200 rooms, and masked in each. */
const MAX_FIELD = 1000;
const FAX = '3';
const TITLES: Record<string, string> = { herr: 'Mr', frau: 'Ms', miss: 'Ms' };

const cut = (text: string | undefined) => text?.slice(0, MAX_FIELD);

const textAt = (from: XmlElement | undefined, path: string) =>
  cut(plainText(textsAt(from, path).slice(0, 5).join(' ')).replace(/\s+/g, ' ')) || undefined;

function readPhone(customer: XmlElement): string | undefined {
  const phone = all(customer, 'Telephone').find(
    ({ attributes }) => attributes.PhoneNumber && attributes.PhoneTechType !== FAX,
  );
  const { CountryAccessCode: country, AreaCityCode: area, PhoneNumber: number } = phone?.attributes ?? {};
  if (!number || number.startsWith('+')) return number;
  return [country?.replace(/^(\+|00)?/, '+'), area, number].filter(Boolean).join(' ');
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

function readPerson(customer: XmlElement): PersonRequest {
  const [name, address] = [first(customer, 'PersonName'), first(customer, 'Address')];
  const title = textAt(name, 'NamePrefix');
  const { BirthDate: birthDate, Language: preferredLanguage } = customer.attributes;
  return {
    firstName: textAt(name, 'GivenName'),
    lastName: [textAt(name, 'SurnamePrefix'), textAt(name, 'Surname')].filter(Boolean).join(' ') || undefined,
    title: Object.entries(TITLES).find(([word]) => word === title?.toLowerCase())?.[1] ?? title,
    email: cut(textsAt(customer, 'Email')[0]),
    phone: cut(readPhone(customer)),
    birthDate: cut(birthDate),
    preferredLanguage: cut(preferredLanguage),
    nationalityCountryCode: cut(first(customer, 'CitizenCountryName')?.attributes.Code),
    company: { name: textAt(address, 'CompanyName') },
    address: readAddress(address),
  };
}

const profilesIn = (from: XmlElement | undefined) => all(from, 'Profiles/ProfileInfo/Profile');

/** Only profiles of type 1 are guests. Agents and companies have other types. */
const customersIn = (from: XmlElement | undefined) =>
  all(
    profilesIn(from).filter(({ attributes }) => (attributes.ProfileType ?? '1') === '1'),
    'Customer',
  );

interface Guest {
  pointer: string | undefined;
  isPrimary: boolean;
  person: PersonRequest;
}

const isNamed = ({ firstName, lastName }: PersonRequest) => Boolean(firstName ?? lastName);
const primaryFirst = (guests: Guest[]) =>
  guests.toSorted((a, b) => Number(b.isPrimary) - Number(a.isPrimary));

function readGuest(element: XmlElement): Promise<Guest[]> {
  const { ResGuestRPH, PrimaryIndicator, Action } = element.attributes;
  const own = customersIn(element);
  const customers = own.length > 0 ? own : all(profilesIn(element), 'Customer').slice(0, 1);
  return mapWithYields(Action === 'Delete' ? [] : customers, (customer) => ({
    pointer: asPointer(ResGuestRPH),
    isPrimary: isTrue(PrimaryIndicator),
    person: readPerson(customer),
  }));
}

/** The booker, and the guests of each room of the booking in order. */
export async function readGuests(stays: Stay[], reservation: XmlElement) {
  const elements = atMost(MAX_GUESTS, all(reservation, 'ResGuests/ResGuest'), 'guests in the reservation');
  const listed = (await mapWithYields(elements, readGuest)).flat();
  const guests = primaryFirst(listed.filter(({ person }) => isNamed(person)));
  const customers = await mapWithYields(customersIn(first(reservation, 'ResGlobalInfo')), readPerson);
  const booker = customers.find(isNamed) ?? guests[0]?.person ?? customers[0] ?? listed[0]?.person;

  const ofStays = await mapWithYields(stays, async ({ element }) => {
    const counted = valuesOf(all(element, 'GuestCounts/GuestCount'), 'ResGuestRPH').map(asPointer);
    const stated = await pointersIn(all(element, 'ResGuestRPHs'));
    const pointers = stated.size > 0 || stays.length === 1 ? stated : new Set(counted);
    const own = guests.filter(({ pointer }) => pointer !== undefined && pointers.has(pointer));
    return own.length === 0 && stays.length === 1 ? guests : own;
  });
  const placed = new Set<Guest | undefined>();
  const rooms = stays.flatMap(({ units }, index) =>
    Array.from({ length: units }, (_, unit) => {
      const own = ofStays[index] ?? [];
      const share = own.slice(
        Math.ceil((unit * own.length) / units),
        Math.ceil(((unit + 1) * own.length) / units),
      );
      const [primary = own[0] ?? guests[0], ...others] = share.slice(0, MAX_ADDITIONAL_GUESTS + 1);
      for (const guest of [primary, ...others]) placed.add(guest);
      return { primaryGuest: primary?.person, additionalGuests: others.map(({ person }) => person) };
    }),
  );
  const unplaced = guests
    .filter((guest) => !placed.has(guest))
    .map(({ person }) => [person.firstName, person.lastName].filter(Boolean).join(' '));
  return { booker, rooms, unplaced };
}
