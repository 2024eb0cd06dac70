import { Decimal } from 'decimal.js';
import type { Reservation, ReservationBody, Service, ServiceBody } from '../../../clients/apaleo/schemas.ts';
import { sameContent } from '../../../platform/content.ts';
import { addDays, daysBetween } from '../../../platform/fields.ts';
import { isOffered, usualCount, usualDates } from '../extras.ts';
import { stayInApaleo } from '../stay.ts';
import type { Sides } from './three-way.ts';

type Dates = Pick<ReservationBody, 'arrival' | 'departure'>;
type Use = Pick<ServiceBody, 'count' | 'amount'>;
/** One service of a reservation, by date. */
type Uses = Map<string, Use>;

const entriesOf = ({ services = [] }: ReservationBody, id: string) =>
  services.filter(({ serviceId }) => serviceId === id);

export const serviceIdsOf = ({ services = [] }: ReservationBody) =>
  services.map(({ serviceId }) => serviceId);

/** Mandatory dates are left out, since apaleo books those itself. */
function usesInApaleo({ services = [] }: Reservation, id: string): Uses {
  const dates = services.flatMap(({ service, dates = [] }) => (service.id === id ? dates : []));
  return usesFrom(
    dates
      .filter(({ isMandatory }) => !isMandatory)
      .map(({ serviceDate, count, amount }) => [
        serviceDate,
        { count, amount: amount && { amount: amount.grossAmount, currency: amount.currency } },
      ]),
  );
}

/** Two extras can be one service, on the same date. */
function usesFrom(entries: [string, Use][]): Uses {
  const uses: Uses = new Map();
  for (const [date, use] of entries) {
    const other = uses.get(date);
    const amount = other?.amount &&
      use.amount && { ...use.amount, amount: Decimal.add(other.amount.amount, use.amount.amount).toNumber() };
    uses.set(date, other ? { count: (other.count ?? 1) + (use.count ?? 1), amount } : use);
  }
  return uses;
}

const usesSent = (body: ReservationBody, service: Service, stay: Dates): Uses =>
  usesFrom(
    entriesOf(body, service.id).flatMap(({ count, amount, dates }) =>
      (dates?.map(({ serviceDate }) => serviceDate) ?? usualDates(service, stay)).map(
        (date): [string, Use] => [date, { count, amount }],
      ),
    ),
  );

/** For a service that the catalogue does not list, its dates show whether it is dated on the mornings. */
function guessedService(id: string, uses: Uses, { arrival, departure }: Dates): Service {
  const postNextDay = uses.has(departure) || !uses.has(arrival);
  return {
    id,
    postNextDay,
    pricingUnit: undefined,
    channelCodes: undefined,
    defaultGrossPrice: { amount: Number.NaN },
    availability: { mode: 'Daily', daysOfWeek: undefined },
  };
}

/** Whether apaleo has what it would make of `sent`. Whether it multiplies an amount by the count is not known. */
function isAsSent(
  sent: Use | undefined,
  found: Use | undefined,
  service: Service,
  body: ReservationBody,
): boolean {
  if (!sent || !found) return sent === found;
  const { count = sent.count ?? 1, amount } = found;
  const counts = sent.count
    ? [sent.count]
    : [usualCount(service, body), ...(service.pricingUnit === 'Person' ? [body.adults] : [])];
  const price = sent.amount?.amount ?? service.defaultGrossPrice.amount;
  const prices = [price * count, ...(sent.amount ? [price] : [])];
  const isPriceKept =
    !amount || Number.isNaN(price) || prices.some((each) => Math.abs(each - amount.amount) < 0.011 * count);
  return counts.includes(count) && isPriceKept;
}

/** When the whole stay moves, its extras move with it. */
function moved(uses: Uses, { availability: { mode } }: Service, from: Dates, to: Dates): Uses {
  const [start, end] = [daysBetween(from.arrival, to.arrival), daysBetween(from.departure, to.departure)];
  const dateFor = (date: string) => {
    if (mode === 'Arrival' && date === from.arrival) return to.arrival;
    if (mode === 'Departure' && date === from.departure) return to.departure;
    return start * end > 0 ? addDays(date, start) : date;
  };
  return new Map([...uses].map(([date, use]) => [dateFor(date), use]));
}

/** An edit that the desk has made on every date, such as a third breakfast, also holds for added nights. */
function editOnEveryDate(sent: Uses | undefined, found: Uses) {
  const [[date, from] = []] = sent ?? [];
  const to = date === undefined ? undefined : found.get(date);
  const isUniform = [...(sent ?? [])].every(
    ([other, use]) => sameContent(use, from) && sameContent(found.get(other), to),
  );
  return from && isUniform ? { from, to } : undefined;
}

function mergeService(sides: Sides, id: string, stay: Dates, catalogue: Service[]): ServiceBody[] {
  const { bases, wanted, apaleoCopy, timeZone, tell } = sides;
  const present = stayInApaleo(apaleoCopy, timeZone);
  const found = usesInApaleo(apaleoCopy, id);
  const service = catalogue.find((known) => known.id === id) ?? guessedService(id, found, present);
  const isUnedited = (base: ReservationBody) => {
    const sent = usesSent(base, service, present);
    return [...sent.keys(), ...found.keys()].every((date) =>
      isAsSent(sent.get(date), found.get(date), service, base),
    );
  };
  const isOurStay = stay.arrival === wanted.arrival && stay.departure === wanted.departure;
  const hasDates = entriesOf(wanted, id).some(({ dates }) => dates);
  if (bases.some(isUnedited) && (isOurStay || !hasDates)) return entriesOf(wanted, id);

  const theirs = moved(found, service, present, stay);
  const ours = usesSent(wanted, service, stay);
  const before = bases.map((base) => ({
    base,
    uses: moved(usesSent(base, service, present), service, present, stay),
  }));
  const lasting = bases.some(isUnedited) ? undefined : editOnEveryDate(before[0]?.uses, theirs);

  const dates: NonNullable<ServiceBody['dates']> = [];
  const [replaced, outside]: [string[], string[]] = [[], []];
  for (const serviceDate of [...new Set([...ours.keys(), ...theirs.keys()])].sort()) {
    const [channels, desks] = [ours.get(serviceDate), theirs.get(serviceDate)];
    const byChannel = before.some(({ uses }) => !sameContent(uses.get(serviceDate), channels));
    const byDesk = before.every(({ base, uses }) => !isAsSent(uses.get(serviceDate), desks, service, base));
    const overrulesDesk = byChannel && byDesk && !isAsSent(channels, desks, service, wanted);
    let use = byChannel || !byDesk ? channels : desks;
    if (lasting && !desks && sameContent(channels, lasting.from)) use = lasting.to;

    if (!isOffered(service, stay, serviceDate)) {
      if (use || overrulesDesk) outside.push(serviceDate);
      continue;
    }
    if (use) dates.push({ serviceDate, ...use });
    if (overrulesDesk) replaced.push(`${desks?.count ?? 0} on ${serviceDate}`);
  }
  if (replaced.length > 0)
    tell('extras', `the channel's change to ${id} replaces the hotel's (${replaced.join(', ')})`);
  if (outside.length > 0)
    tell('extras', `${id} was taken off on ${outside.join(', ')}, which does not fit the stay any more`);
  return dates.length > 0 ? [{ serviceId: id, dates }] : [];
}

/**
 * It is not known whether apaleo removes a service that an update omits, so the full list is sent, with the
 * front desk's edits. `stay` has the dates that the update gives the reservation, and `dropped` the services
 * that an earlier update failed to remove.
 */
export function mergeServices(sides: Sides, stay: Dates, dropped: string[], catalogue: Service[]) {
  const { bases, wanted, apaleoCopy } = sides;
  const inApaleo =
    apaleoCopy.services?.map(({ service }) => service.id).filter((id) => !dropped.includes(id)) ?? [];
  const services = [...new Set([...serviceIdsOf(wanted), ...inApaleo])].flatMap((id) =>
    dropped.includes(id) ? entriesOf(wanted, id) : mergeService(sides, id, stay, catalogue),
  );
  const droppedServices = [...new Set([...dropped, ...bases.flatMap(serviceIdsOf)])].filter(
    (id) => !serviceIdsOf(wanted).includes(id) && !services.some(({ serviceId }) => serviceId === id),
  );
  const mustList = services.length > 0 || apaleoCopy.services?.length || droppedServices.length > 0;
  return { services: mustList ? services : undefined, droppedServices };
}
