import type * as apaleo from '../../../clients/apaleo/schemas.ts';
import { sameContent } from '../../../platform/content.ts';
import type { ApaleoCopy } from '../net-prices.ts';
import { stayInApaleo } from '../stay.ts';
import type { Reservation, Ruling } from '../tables.ts';

export interface Sides {
  /** What we last sent for the channel. */
  reservation: Pick<Reservation, 'sent' | 'maybeSent' | 'droppedServices'>;
  /** What the channel wants now. */
  wanted: apaleo.ReservationBody;
  /** The reservation as it is in apaleo now. */
  apaleoCopy: ApaleoCopy;
  timeZone: string;
  ruling: Ruling | undefined;
}

type Dates = Pick<apaleo.ReservationBody, 'arrival' | 'departure'>;

const idsOf = (body: apaleo.ReservationBody) => body.services?.map(({ serviceId }) => serviceId) ?? [];

/** The services that the channel has taken off and apaleo may still have. */
export function droppedServices({ reservation, wanted }: Sides): string[] {
  const before = [reservation.sent, ...reservation.maybeSent].flatMap(idsOf);
  return [...new Set([...reservation.droppedServices, ...before])].filter(
    (id) => !idsOf(wanted).includes(id),
  );
}

/** The services that the front desk has added, on the dates that are still part of the stay. */
function addedByDesk(sides: Sides, stay: Dates): apaleo.ServiceBody[] {
  const { wanted, apaleoCopy, timeZone } = sides;
  const fromChannel = [...idsOf(wanted), ...droppedServices(sides)];
  const sameArrival = stay.arrival === stayInApaleo(apaleoCopy, timeZone).arrival;
  // If the arrival has moved, a service such as breakfast cannot stay on the new arrival day.
  const fits = (date: string) =>
    date <= stay.departure && (date > stay.arrival || (sameArrival && date === stay.arrival));
  return (apaleoCopy.services ?? [])
    .filter(({ service }) => !fromChannel.includes(service.id))
    .map(({ service, dates }) => ({
      serviceId: service.id,
      dates: dates
        ?.filter(({ serviceDate, isMandatory }) => !isMandatory && fits(serviceDate))
        .map(({ serviceDate, count, amount }) => ({
          serviceDate,
          count,
          amount: amount && { amount: amount.grossAmount, currency: amount.currency },
        })),
    }))
    .filter(({ dates }) => dates?.length !== 0);
}

/**
 * It is not known whether apaleo removes a service that an update omits, so the full list is sent, with the
 * front desk's services.
 */
export function mergeServices(sides: Sides, stay: Dates): apaleo.ServiceBody[] | undefined {
  const { reservation, wanted, apaleoCopy } = sides;
  const removedByDesk = (service: apaleo.ServiceBody) =>
    [reservation.sent, ...reservation.maybeSent].every((base) =>
      base.services?.some((sent) => sameContent(sent, service)),
    ) && !apaleoCopy.services?.some(({ service: { id } }) => id === service.serviceId);
  const services = [
    ...(wanted.services ?? []).filter((service) => !removedByDesk(service)),
    ...addedByDesk(sides, stay),
  ];
  return services.length > 0 || apaleoCopy.services?.length || droppedServices(sides).length > 0
    ? services
    : undefined;
}
