import { Decimal } from 'decimal.js';
import type { ApaleoClient } from '../../../clients/apaleo/client.ts';
import type { BookingBody, ReservationBody, Service, ServiceBody } from '../../../clients/apaleo/schemas.ts';
import { daysBetween } from '../../../platform/fields.ts';
import { toAmount } from '../../../platform/money.ts';
import type { Settings } from '../../../platform/settings.ts';
import { usualCount, usualDates } from '../extras.ts';

// To a channel, an extra comes on top of the nights, and its amount covers its whole count on one date.
// apaleo does not document whether it means the same. "verify" finds out, and these settings make up for a difference.

export type ExtraPricing = Pick<Settings, 'APALEO_EXTRAS' | 'APALEO_EXTRA_AMOUNT'>;

/** Returns what an extra costs on each of its dates, with the index of the night that the date belongs to. */
function chargesOf(extra: ServiceBody, service: Service, room: ReservationBody) {
  const dates: NonNullable<ServiceBody['dates']> =
    extra.dates ?? usualDates(service, room).map((serviceDate) => ({ serviceDate }));
  return dates.map(({ serviceDate, count = extra.count, amount = extra.amount }) => {
    const night = daysBetween(room.arrival, serviceDate) - Number(service.postNextDay);
    return {
      night: Math.min(Math.max(night, 0), room.timeSlices.length - 1),
      amount:
        amount?.amount ?? Decimal.mul(service.defaultGrossPrice.amount, count ?? usualCount(service, room)),
    };
  });
}

type Extras = { extra: ServiceBody; service: Service | undefined }[];

function nightsWithExtras(room: ReservationBody, extras: Extras): ReservationBody['timeSlices'] {
  const charges = extras.flatMap(({ extra, service }) => (service ? chargesOf(extra, service, room) : []));
  return room.timeSlices.map(({ ratePlanId, totalAmount: { amount, currency } }, index) => {
    const added = charges.filter(({ night }) => night === index).map((charge) => charge.amount);
    return { ratePlanId, totalAmount: { amount: Decimal.sum(amount, ...added).toNumber(), currency } };
  });
}

function extrasPerUnit(room: ReservationBody, extras: Extras): ServiceBody[] {
  return extras.map(({ extra, service }) => {
    const ofOne = ({ amount = extra.amount, count = extra.count }: Omit<ServiceBody, 'serviceId'>) => {
      if (!amount) return undefined;
      const each = Decimal.div(amount.amount, count ?? (service ? usualCount(service, room) : 1));
      return { ...amount, amount: Number(toAmount(each, amount.currency)) };
    };
    const dates = extra.dates?.map((date) => ({ ...date, amount: ofOne(date) }));
    return { ...extra, amount: ofOne(extra), dates };
  });
}

/** The body that makes apaleo charge for extras what the channel means. */
export async function withExtrasPriced(
  apaleo: ApaleoClient,
  propertyId: string,
  body: BookingBody,
  { APALEO_EXTRAS, APALEO_EXTRA_AMOUNT }: ExtraPricing,
): Promise<BookingBody> {
  const [isInside, isPerUnit] = [APALEO_EXTRAS === 'inside-nights', APALEO_EXTRA_AMOUNT === 'per-unit'];
  if (!(isInside || isPerUnit) || !body.reservations.some(({ services }) => services?.length)) return body;
  const services = await apaleo.services(propertyId);
  const reservations = body.reservations.map((room) => {
    if (!room.services) return room;
    const extras = room.services.map((extra) => ({
      extra,
      service: services.find(({ id }) => id === extra.serviceId),
    }));
    return {
      ...room,
      timeSlices: isInside ? nightsWithExtras(room, extras) : room.timeSlices,
      services: isPerUnit ? extrasPerUnit(room, extras) : room.services,
    };
  });
  return { ...body, reservations };
}
