import type * as apaleo from '../apaleo/schemas.ts';
import { sameContent } from '../platform/content.ts';
import type { Person } from './model.ts';
import { nightsInApaleo, sameDatesAndPlans, sameNights, sameStay, stayInApaleo, stayOfBody } from './stay.ts';
import type { Ruling } from './tables.ts';

type Body = apaleo.ReservationBody;

export interface Sides {
  /** What we last sent for the channel. */
  base: Body;
  /** What the channel wants now. */
  wanted: Body;
  /** What apaleo holds. */
  held: apaleo.Reservation;
  timeZone: string;
  /** Send every detail, changed or not. */
  resend: boolean;
  ruling: Ruling | undefined;
}

export interface Merged {
  /** Undefined when apaleo needs no call. */
  body: Body | undefined;
  /** What both sides changed, each in its own way. */
  conflicts: string[];
}

/** apaleo merges a person field by field, so sending only the channel's changes keeps the desk's corrections. */
export function changesTo(
  base: Person | undefined,
  wanted: Person | undefined,
  lastNameInApaleo?: string,
): Person | undefined {
  if (!base || !wanted) return wanted;
  const changed = Object.entries(wanted).filter(
    ([field, value]) => value !== undefined && !sameContent(value, base[field as keyof Person]),
  );
  return changed.length === 0
    ? undefined
    : { lastName: lastNameInApaleo ?? wanted.lastName, ...Object.fromEntries(changed) };
}

/** Whether leaving a service out removes it is not known, so the list is always whole, the desk's own included. */
function mergeServices({ base, wanted, held }: Sides): apaleo.ServiceBody[] | undefined {
  const idsOf = (body: Body) => body.services?.map((service) => service.serviceId) ?? [];
  const removedByDesk = (service: apaleo.ServiceBody) =>
    base.services?.some((sent) => sameContent(sent, service)) &&
    held.services?.every(({ service: { id } }) => id !== service.serviceId);
  const addedByDesk = (held.services ?? [])
    .filter(({ service }) => ![...idsOf(base), ...idsOf(wanted)].includes(service.id))
    .map(({ service, dates }) => ({
      serviceId: service.id,
      dates: dates?.map(({ serviceDate, count, amount }) => ({
        serviceDate,
        count,
        amount: amount && { amount: amount.grossAmount, currency: amount.currency },
      })),
    }));
  const services = [...(wanted.services ?? []).filter((service) => !removedByDesk(service)), ...addedByDesk];
  return services.length > 0 || idsOf(base).length > 0 ? services : undefined;
}

/** A three-way merge of one reservation: the channel's changes, laid over whatever the front desk has done. */
export function mergeReservation(sides: Sides): Merged {
  const { base, wanted, held, timeZone, resend, ruling } = sides;
  const [was, ours, theirs] = [stayOfBody(base), stayOfBody(wanted), stayInApaleo(held, timeZone)];
  const changed = (...fields: (keyof Body)[]) =>
    fields.some((field) => !sameContent(base[field], wanted[field]));
  const conflicts: string[] = [];

  function channelWins(what: string, byChannel: boolean, byDesk: boolean, alike: boolean): boolean {
    if (!byDesk || !byChannel || alike) return !byDesk || byChannel;
    if (!ruling) conflicts.push(what);
    return ruling === 'use-channel';
  }
  function pick<Field extends 'adults' | 'childrenAges'>(field: Field, what: string) {
    const differs = (a: typeof was, b: typeof was) => !sameContent(a[field], b[field]);
    return channelWins(what, differs(was, ours), differs(was, theirs), !differs(ours, theirs))
      ? wanted[field]
      : theirs[field];
  }

  const nightsChanged = changed('arrival', 'departure', 'timeSlices', 'pricingType');
  // When the desk has moved the stay just as the channel now does, the channel's prices are the ones the guest agreed to.
  const movedAlike = sameDatesAndPlans(ours, theirs) && !sameDatesAndPlans(was, theirs);
  const ourNights = channelWins(
    'the dates, room or price',
    nightsChanged,
    !sameNights(was, theirs),
    movedAlike || sameNights(ours, theirs),
  );

  const body: Body = {
    ...wanted,
    ...(ourNights ? {} : nightsInApaleo(held, timeZone)),
    id: held.id,
    adults: pick('adults', 'the number of adults'),
    childrenAges: pick('childrenAges', 'the children'),
    primaryGuest: resend
      ? wanted.primaryGuest
      : changesTo(base.primaryGuest, wanted.primaryGuest, held.primaryGuest?.lastName),
    additionalGuests: resend || changed('additionalGuests') ? (wanted.additionalGuests ?? []) : undefined,
    travelPurpose: resend || changed('travelPurpose') ? wanted.travelPurpose : undefined,
    guestComment:
      resend || changed('guestComment') ? wanted.guestComment : (held.guestComment ?? wanted.guestComment),
    services: mergeServices(sides),
  };
  const detailsChanged = changed(
    'primaryGuest',
    'additionalGuests',
    'travelPurpose',
    'guestComment',
    'commission',
    'services',
  );
  const needsCall =
    resend || detailsChanged || (ourNights && nightsChanged) || !sameStay(stayOfBody(body), theirs);
  return { body: needsCall ? body : undefined, conflicts };
}
