import { sameContent } from '../../../platform/content.ts';
import { fullName, type Person, PLACEHOLDER_NAME } from '../model.ts';
import type { Tell } from '../notes.ts';
import { hasName, hasSameName, mayBeSamePerson } from '../same-guest.ts';
import { threeWay } from './three-way.ts';

// apaleo merges a person field by field and erases nothing. So only the channel's changes are sent, and the front
// desk is told about what should have been erased.

const WORDS = {
  title: 'title',
  email: 'e-mail address',
  phone: 'phone number',
  birthDate: 'birth date',
  nationalityCountryCode: 'nationality',
  preferredLanguage: 'language',
  'company.name': 'company',
  'company.taxId': 'tax id',
  'address.addressLine1': 'address',
  'address.addressLine2': 'address',
  'address.postalCode': 'address',
  'address.city': 'address',
  'address.countryCode': 'address',
  firstName: 'first name',
} as const;

type Field = keyof typeof WORDS;
type Flat = Partial<Record<Field, string | undefined>>;

const FIELDS = Object.keys(WORDS) as Field[];

const listOf = (fields: Field[]) => [...new Set(fields.map((field) => WORDS[field]))].join(', ');

function flat({ company, address, ...own }: Partial<Person> = {}): Flat {
  const nested = Object.entries({ company, address }).flatMap(([name, parts = {}]) =>
    Object.entries(parts).map(([part, value]) => [`${name}.${part}`, value]),
  );
  return { ...own, ...Object.fromEntries(nested) };
}

/** A company or an address is sent whole, in case apaleo replaces it whole. */
function personWith(lastName: string, changes: Flat, known: Partial<Person> = {}): Person {
  const person: Record<string, unknown> = {};
  for (const [field, value] of Object.entries(changes)) {
    const [name = '', part] = field.split('.');
    const whole = person[name] ?? (name === 'company' ? known.company : known.address);
    person[name] = part ? Object.assign({}, whole, { [part]: value }) : value;
  }
  return { ...person, lastName };
}

export interface PersonSides {
  /** An entry is undefined where we do not know what was sent. */
  bases: (Person | undefined)[];
  wanted: Person;
  /** Undefined if apaleo's copy was not read, or has no such person. */
  desks: Partial<Person> | undefined;
  /** Such as "the booker". */
  role: string;
  path: string;
  tell: Tell;
  /** Decides between two last names. Without it, the channel's wins and the front desk is told. */
  channelWins?: (() => boolean) | undefined;
  /** The hotel has seen this person, so another name needs a decision too. */
  hasCheckedIn?: boolean;
}

/** Returns undefined if the name is disputed, and the hotel's guest stays. */
function lastNameOf(sides: PersonSides, isAnother: boolean): string | undefined {
  const { bases, wanted, desks = {}, channelWins, hasCheckedIn, role, path, tell } = sides;
  if (!hasName(wanted)) return desks.lastName ?? wanted.lastName;
  if (!hasName(desks) || bases.includes(undefined)) return wanted.lastName;
  const merged = threeWay(
    bases.map((base) => base?.lastName),
    wanted.lastName,
    desks.lastName,
  );
  const isConflict = merged.isConflict || (isAnother && !bases.some((base) => hasSameName(base, desks)));
  if (isConflict && !channelWins)
    tell(path, `the channel's name for ${role} replaces the hotel's`, `It was ${fullName(desks)}.`);
  if ((isConflict || (isAnother && hasCheckedIn)) && channelWins?.() === false) return undefined;
  return isAnother ? wanted.lastName : merged.value;
}

/** Returns what to send for one person, or undefined if apaleo needs nothing. */
export function mergePerson(sides: PersonSides): Person | undefined {
  const { bases, wanted, desks = {}, role, path, tell } = sides;
  if (bases.every((base) => sameContent(base, wanted))) return undefined;
  const known = bases.filter((base) => base !== undefined);
  const [before, ours, theirs] = [bases.map((base) => flat(base)), flat(wanted), flat(desks)];
  const isChanged = (field: Field) => before.some((base) => base[field] !== ours[field]);
  const changed = FIELDS.filter((field) => ours[field] !== undefined && isChanged(field));
  const isRenamed = hasName(wanted) && known.some((base) => !hasSameName(base, wanted));

  // The channel's details are those of its own guest, and must not go to a person whom the desk has entered.
  const isDesksGuest =
    hasName(desks) &&
    known.length > 0 &&
    ![wanted, ...known].some((person) => !hasName(person) || mayBeSamePerson(person, desks));
  if (isDesksGuest && !isRenamed) {
    const values = changed.map((field) => ours[field]).join(', ');
    if (changed.length > 0)
      tell(
        path,
        `the hotel has entered another person as ${role}, so the channel's new ${listOf(changed)} was left out`,
        `For ${fullName(wanted)} it is ${values}.`,
      );
    return undefined;
  }

  const hasNewName = isRenamed && hasName(desks) && !hasSameName(wanted, desks);
  const isAnother = hasNewName && !mayBeSamePerson(wanted, desks);
  const lastName = lastNameOf(sides, isAnother);
  if (lastName === undefined) return undefined;
  const sending = isAnother ? FIELDS.filter((field) => ours[field] !== undefined) : changed;
  const isEdited = (field: Field) =>
    theirs[field] !== undefined && before.every((base) => base[field] !== theirs[field]);
  const replaced = sending.filter(
    (field) => known.length === bases.length && isEdited(field) && theirs[field] !== ours[field],
  );
  if (replaced.length > 0)
    tell(
      path,
      `the channel's new ${listOf(replaced)} for ${role} replaces the hotel's`,
      `The hotel had ${replaced.map((field) => theirs[field]).join(', ')}.`,
    );

  const leftOver = FIELDS.filter((field) => ours[field] === undefined && theirs[field] !== undefined);
  const withdrawn = leftOver.filter(
    (field) => isChanged(field) && !isEdited(field) && theirs[field] !== wanted.lastName,
  );
  if (hasNewName && leftOver.length > 0)
    tell(
      path,
      `${role} has changed, and apaleo still shows the earlier person's ${listOf(leftOver)}`,
      isAnother
        ? `They belong to ${fullName(desks)}, not to ${fullName(wanted)}. Remove them.`
        : `They belong to ${fullName(desks)}. Remove them, unless ${fullName(wanted)} is the same person.`,
    );
  else if (withdrawn.length > 0 && hasName(wanted))
    tell(path, `the channel has withdrawn the ${listOf(withdrawn)} of ${role}, which apaleo cannot erase`);

  const isNewName = bases.some((base) => base?.lastName !== wanted.lastName) && lastName === wanted.lastName;
  if (sending.length === 0 && !isNewName) return undefined;
  return personWith(lastName, Object.fromEntries(sending.map((field) => [field, ours[field]])), desks);
}

/** apaleo may merge this list by position, so each guest keeps the place that they have there. */
export function mergeAdditionalGuests(
  bases: Person[][],
  wanted: Person[],
  desks: Partial<Person>[],
  tell: Tell,
): Person[] | undefined {
  if (bases.every((base) => sameContent(base, wanted))) return undefined;
  const places: Person[] = desks.map((guest) => ({ ...guest, lastName: guest.lastName ?? PLACEHOLDER_NAME }));
  const free = new Set(places.keys());
  function take(fits: (guest: Person) => boolean): number | undefined {
    const place = [...free].find((index) => places[index] && fits(places[index]));
    if (place !== undefined) free.delete(place);
    return place;
  }
  const sentBefore = new Set(
    [...wanted, ...places].filter((guest) => bases.flat().some((sent) => hasSameName(sent, guest))),
  );
  const wasSent = (guest: Person) => sentBefore.has(guest);

  const placeOf: (number | undefined)[] = [];
  const surestFirst = [
    (guest: Person, other: Person) => fullName(guest) === fullName(other),
    hasSameName,
    (guest: Person, other: Person) => wasSent(guest) && !wasSent(other) && mayBeSamePerson(guest, other),
  ];
  for (const fits of surestFirst)
    for (const [index, guest] of wanted.entries()) placeOf[index] ??= take((other) => fits(guest, other));

  for (const [index, guest] of wanted.entries()) {
    const isSame = (sent: Person) => sent.lastName === guest.lastName && sameContent(sent, guest);
    const isUnchanged = bases.every((base) => base.some(isSame));
    // A new guest takes the place of one whom the channel has removed.
    const place = placeOf[index] ?? (isUnchanged ? undefined : take(wasSent));
    const known = place === undefined ? undefined : places[place];
    if (place === undefined || !known) {
      if (!isUnchanged) places.push(guest);
      continue;
    }
    const earlier = (base: Person[]) =>
      base.find(isSame) ??
      base.find((sent) => hasSameName(sent, guest)) ??
      base.find((sent) => hasSameName(sent, known));
    const [role, path] = [`additional guest ${place + 1}`, `additionalGuests.${index}`];
    places[place] = {
      ...known,
      ...mergePerson({ bases: bases.map(earlier), wanted: guest, desks: known, role, path, tell }),
    };
  }

  const removed = [...free].filter((place) => places[place] && wasSent(places[place]));
  for (const place of removed)
    tell(
      'additionalGuests',
      `the channel has removed additional guest ${place + 1}, whom apaleo may still show`,
      `That is ${fullName(places[place] ?? {})}.`,
    );
  while (removed.includes(places.length - 1)) places.pop();
  return places;
}
