import type * as apaleo from '../../../clients/apaleo/schemas.ts';
import { sameContent } from '../../../platform/content.ts';
import type { Person } from '../model.ts';
import { hasNightsOf } from '../net-prices.ts';
import { nightsInApaleo, sameDatesAndPlans, sameStay, stayInApaleo, stayOfBody } from '../stay.ts';
import { mergeServices, type Sides } from './merge-services.ts';

type Body = apaleo.ReservationBody;

export interface Merged {
  /** Undefined when apaleo needs no call. */
  body: Body | undefined;
  /** The fields that the channel and the front desk both changed, to different values. */
  conflicts: string[];
}

const NIGHTS = ['arrival', 'departure', 'timeSlices', 'pricingType'] as const;
const DETAILS = [
  'primaryGuest',
  'additionalGuests',
  'travelPurpose',
  'guestComment',
  'commission',
  'services',
] as const;

/** apaleo merges a person field by field, so sending only the channel's changes keeps the desk's corrections. */
export function changesTo(bases: (Person | undefined)[], wanted: Person | undefined): Person | undefined {
  if (!wanted) return undefined;
  const changed = Object.entries(wanted).filter(
    ([field, value]) =>
      value !== undefined && bases.some((base) => !sameContent(value, base?.[field as keyof Person])),
  );
  return changed.length === 0 ? undefined : { lastName: wanted.lastName, ...Object.fromEntries(changed) };
}

/**
 * A three-way merge of one reservation. It applies the channel's changes and keeps the front desk's edits.
 */
export function mergeReservation(sides: Sides): Merged {
  const { reservation, wanted, apaleoCopy, timeZone, ruling } = sides;
  // After an update without a clear answer, apaleo may have any of these. Only a value that differs from all
  // of them is a front desk edit.
  const bases = [reservation.sent, ...reservation.maybeSent];
  const [before, ours, theirs] = [
    bases.map((base) => stayOfBody(base)),
    stayOfBody(wanted),
    stayInApaleo(apaleoCopy, timeZone),
  ];
  const changed = (...fields: (keyof Body)[]) =>
    bases.some((base) => fields.some((field) => !sameContent(base[field], wanted[field])));
  const conflicts: string[] = [];

  function channelWins(what: string, byChannel: boolean, byDesk: boolean, alike: boolean): boolean {
    if (!byDesk || !byChannel || alike) return !byDesk || byChannel;
    if (!ruling) conflicts.push(what);
    return ruling === 'use-channel';
  }

  function pick<Value>(what: string, sent: Value[], channels: Value, desks: Value): Value {
    const byChannel = sent.some((value) => !sameContent(value, channels));
    const byDesk = sent.every((value) => !sameContent(value, desks));
    return channelWins(what, byChannel, byDesk, sameContent(channels, desks)) ? channels : desks;
  }

  function takesOurNights(): boolean {
    const byChannel = changed(...NIGHTS);
    // When the desk has moved the stay just as the channel now does, the channel's prices are the ones the guest agreed to.
    const movedAlike =
      sameDatesAndPlans(ours, theirs) && !before.some((was) => sameDatesAndPlans(was, theirs));
    const byDesk = !bases.some((base) => hasNightsOf(base, apaleoCopy, timeZone));
    const samePrice = hasNightsOf(wanted, apaleoCopy, timeZone);
    return channelWins('the dates, room or price', byChannel, byDesk, movedAlike || samePrice);
  }

  function primaryGuest(): Person | undefined {
    const guests = bases.map((base) => base.primaryGuest);
    const changes = changesTo(guests, wanted.primaryGuest);
    const desks = apaleoCopy.primaryGuest?.lastName;
    if (!changes || !desks || guests.includes(undefined)) return changes;
    const sent = guests.map((guest) => guest?.lastName ?? '');
    const lastName = pick("the guest's name", sent, changes.lastName, desks);
    // If the front desk's guest name wins, that guest must not get the details of the channel's guest.
    const isOverruled = lastName !== changes.lastName && sent.some((name) => name !== changes.lastName);
    return isOverruled ? undefined : { ...changes, lastName };
  }

  // An update cannot erase a commission, so one that the channel has withdrawn becomes zero.
  const earlier = bases.find((base) => base.commission)?.commission?.commissionAmount;
  const ourNights = takesOurNights();
  const stay = ourNights ? wanted : { ...wanted, ...nightsInApaleo(apaleoCopy, timeZone) };
  const body: Body = {
    ...stay,
    id: apaleoCopy.id,
    adults: pick(
      'the number of adults',
      before.map((was) => was.adults),
      ours.adults,
      theirs.adults,
    ),
    childrenAges: pick(
      'the children',
      before.map((was) => was.childrenAges),
      ours.childrenAges,
      theirs.childrenAges,
    ),
    primaryGuest: primaryGuest(),
    additionalGuests: changed('additionalGuests') ? (wanted.additionalGuests ?? []) : undefined,
    travelPurpose: changed('travelPurpose') ? wanted.travelPurpose : undefined,
    guestComment: changed('guestComment')
      ? wanted.guestComment
      : (apaleoCopy.guestComment ?? wanted.guestComment),
    commission: wanted.commission ?? (earlier && { commissionAmount: { ...earlier, amount: 0 } }),
    services: mergeServices(sides, stay),
  };
  const needsCall =
    changed(...DETAILS) || (ourNights && changed(...NIGHTS)) || !sameStay(stayOfBody(body), theirs);
  return { body: needsCall ? body : undefined, conflicts };
}
