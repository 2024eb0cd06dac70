import type { PersonRequest } from '../../../domain/bookings/intake/people.ts';
import type { Since } from '../../../domain/bookings/intake/versions.ts';
import { mapWithYields } from '../../../platform/event-loop.ts';
import { atMost } from '../xml/faults.ts';
import { asPointer, isTrue, pointersIn } from '../xml/values.ts';
import { all, first, valuesOf, type XmlElement } from '../xml/xml.ts';
import type { Notice } from './notices.ts';
import { oneLine, readPerson } from './person.ts';
import type { Stay } from './stays.ts';

const MAX_ADDITIONAL_GUESTS = 100;
const MAX_GUESTS = 2000;
/** The profile types of a customer, a corporation and a group. An agency's name would not help to find a guest. */
const STAYING_TYPES = ['1', '3', '6'];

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

function readGuest(element: XmlElement, since: Since): Promise<Guest[]> {
  const { ResGuestRPH, PrimaryIndicator, Action } = element.attributes;
  const own = customersIn(element);
  const customers = own.length > 0 ? own : all(profilesIn(element), 'Customer').slice(0, 1);
  return mapWithYields(Action === 'Delete' ? [] : customers, (customer) => ({
    pointer: asPointer(ResGuestRPH),
    isPrimary: isTrue(PrimaryIndicator),
    person: readPerson(customer, since),
  }));
}

/** A new booking that names no person goes by its company's name. A change that names nobody keeps its guests. */
function withCompany(booker: PersonRequest | undefined, { reservation, stamp }: Notice, since: Since) {
  if (stamp.action !== 'create' || (booker && (isNamed(booker) || booker.company?.name))) return booker;
  const profiles = [...all(reservation, 'ResGuests/ResGuest'), ...all(reservation, 'ResGlobalInfo')]
    .flatMap(profilesIn)
    .filter(({ attributes }) => STAYING_TYPES.includes(attributes.ProfileType ?? '1'));
  const company = first(profiles, 'CompanyInfo/CompanyName');
  const name = oneLine(company?.text || company?.attributes.CompanyShortName || '');
  return name && since(2) ? { ...booker, company: { name } } : booker;
}

/** The booker, and the guests of each room of the booking in order. */
export async function readGuests(stays: Stay[], notice: Notice, since: Since) {
  const { reservation } = notice;
  const elements = atMost(MAX_GUESTS, all(reservation, 'ResGuests/ResGuest'), 'guests in the reservation');
  const listed = (await mapWithYields(elements, (element) => readGuest(element, since))).flat();
  const guests = primaryFirst(listed.filter(({ person }) => isNamed(person)));
  const customers = await mapWithYields(customersIn(first(reservation, 'ResGlobalInfo')), (customer) =>
    readPerson(customer, since),
  );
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
  return { booker: withCompany(booker, notice, since), rooms, unplaced };
}
