import type { Decimal } from 'decimal.js';
import type { Extra } from '../../../domain/bookings/model.ts';
import { mapWithYields } from '../../../platform/event-loop.ts';
import { toAmount } from '../../../platform/money.ts';
import { atMost, Fault, quote } from '../xml/faults.ts';
import {
  asPointer,
  type Day,
  dateOf,
  isFalse,
  isTrue,
  nightsIn,
  pointersIn,
  readCount,
  readDay,
} from '../xml/values.ts';
import { all, first, search, textsAt, type XmlElement } from '../xml/xml.ts';
import { type Basis, type Figure, mapFigure, readFigure, rounded, sumIn, sumWithYields } from './amounts.ts';
import type { Reading } from './reading.ts';
import type { Stay } from './stays.ts';

const MAX_SERVICES = 2000;
const MAX_EXTRAS = 100;
const MAX_EXTRA_COUNT = 1000;

export interface Service {
  code: string | undefined;
  description: string | undefined;
  quantity: number;
  perNight: number;
  start: Day | undefined;
  nights: number;
  /** The price for the whole quantity and all nights. */
  price: Figure;
  /** The sender says that it is in the room's rate. Many say so of services that are not. */
  isInclusive: boolean;
  /** The sender says explicitly that the service is not in the room's rate. */
  isExclusive: boolean;
  /** The stay that refers to this service. */
  stay: Stay | undefined;
  /** A `RoomRate` refers to this service, so the rate's `Total` may include it. */
  isInRate: boolean;
}

async function linksOf(stays: Stay[]) {
  const links = new Map<string | undefined, Pick<Service, 'stay' | 'isInRate'>>();
  for (const stay of stays.toReversed())
    for (const path of ['ServiceRPHs', 'RoomRates/RoomRate/ServiceRPHs'])
      await mapWithYields([...(await pointersIn(all(stay.element, path)))], (pointer) => {
        links.set(pointer, { stay, isInRate: path !== 'ServiceRPHs' });
      });
  return links;
}

async function readService(element: XmlElement, stay: Stay | undefined, reading: Reading) {
  const { ServiceInventoryCode: code, ServicePricingType: pricing = '', Inclusive } = element.attributes;
  const timeSpan = first(element, 'ServiceDetails/TimeSpan');
  const [start, end] = [readDay(timeSpan, 'Start'), readDay(timeSpan, 'End')];
  const isNightly = /night/i.test(pricing);
  const stated =
    start !== undefined && end !== undefined ? end - start : nightsIn(timeSpan?.attributes.Duration);
  const nights = Math.max(1, stated ?? (isNightly && stay ? stay.until - stay.from : 1));
  const quantity = readCount(element, 'Quantity') ?? 1;

  const prices = all(element, 'Price');
  // A sender that gives only the whole price, as AlpineBits does, counts the units of all nights together.
  const isOfAllNights = isNightly && nights > 1 && prices.length === 0 && quantity % nights === 0;
  const parts = await mapWithYields(prices, (price) => {
    const [total, base] = ['Total', 'Base'].map((name) => readFigure(first(price, name), reading));
    const times = quantity * (isNightly && prices.length === 1 ? nights : 1);
    return mapFigure((basis) => total?.[basis] ?? base?.[basis]?.times(times));
  });
  const whole = readFigure(first(element, 'ServiceDetails/Total'), reading);
  const totalIn = (basis: Basis) =>
    parts.every((part) => part[basis]) ? sumWithYields(parts.map((part) => part[basis])) : undefined;
  const price =
    whole.gross || whole.net ? whole : { gross: await totalIn('gross'), net: await totalIn('net') };
  const [description] = textsAt(search(element, /^(Rate|Service)?Description$/), 'Text');
  return {
    code,
    description,
    quantity,
    perNight: isOfAllNights && reading.since(3) ? quantity / nights : quantity,
    start,
    nights,
    price,
    isInclusive: isTrue(Inclusive),
    isExclusive: isFalse(Inclusive),
  };
}

export async function readServices(
  reservation: XmlElement,
  stays: Stay[],
  dropped: XmlElement[],
  reading: Reading,
): Promise<Service[]> {
  const links = await linksOf(stays);
  const ofDropped = await pointersIn(dropped.flatMap((stay) => search(stay, /^ServiceRPHs$/)));
  const elements = atMost(MAX_SERVICES, all(reservation, 'Services/Service'), 'services in the reservation');
  const services = await mapWithYields(elements, async (element) => {
    const pointer = asPointer(element.attributes.ServiceRPH);
    const link = links.get(pointer);
    const isCancelled = /^cancel/i.test(element.attributes.ReservationStatusType ?? '');
    if (isCancelled || (!link && ofDropped.has(pointer ?? ''))) return [];
    const service = await readService(element, link?.stay ?? stays[0], reading).catch((error) => {
      if (!(error instanceof Fault)) throw error;
      reading.flag(
        `${link?.stay?.path ?? 'rooms.0'}.extras`,
        `CHECK THE PRICE: the service ${quote(element.attributes.ServiceInventoryCode ?? '')} could not be read, and was not added. ${error.message}`,
      );
    });
    if (!service) return [];
    // A service without a price counts as zero in a total.
    const price =
      service.price.gross || service.price.net ? service.price : mapFigure((basis) => sumIn(basis, []));
    return service.quantity === 0
      ? []
      : { ...service, price, stay: link?.stay, isInRate: link?.isInRate ?? false };
  });
  return services.flat();
}

/** apaleo charges an extra's amount on each of its dates. */
function asExtra(
  { code, quantity, perNight, start, nights, price }: Service,
  stay: Stay,
  { currency, extras }: Reading,
) {
  if (!code || !extras.includes(code) || !price.gross?.greaterThan(0) || quantity > MAX_EXTRA_COUNT)
    return undefined;
  const [whole, length] = [rounded(price.gross, currency), stay.until - stay.from];
  const each = whole.div(length);
  if (length === 1 || (nights === length && rounded(each, currency).equals(each)))
    return { code, count: perNight, amount: toAmount(each, currency) };
  // A breakfast cannot be dated on the day of arrival, nor parking on the day of departure.
  const day = Math.min(Math.max(start ?? 0, stay.from + 1), stay.until - 1);
  return { code, count: quantity, amount: toAmount(whole, currency), dates: [dateOf(day)] };
}

/** A total shows that the services `onTop` cost extra. Those `apart` are in no total, and say so themselves. */
interface Sold {
  prices: { stay: Stay; basis: Basis }[];
  onTop: Set<Service>;
  apart: Set<Service>;
}

/**
 * Mapped services that cost extra become extras. The others do not hold the booking: one that is `apart` is added
 * to its stay's price, and the rest become notes for the front desk.
 */
export function bookServices(
  services: Service[],
  { prices, onTop, apart }: Sold,
  stays: Stay[],
  reading: Reading,
) {
  const extras = new Map<Stay, Extra[]>();
  const added = new Map<Stay, Decimal>();
  const bases = new Map(prices.map(({ stay, basis }) => [stay, basis]));
  const included: string[] = [];
  for (const service of services) {
    const { code, description, quantity, price, stay = stays[0] } = service;
    if (!stay) continue;
    const name = `${quantity} × ${[code, description].flatMap((text) => (text ? quote(text, 100) : [])).join(', ') || 'a service'}`;
    const amount = price.gross ?? price.net;
    if (!amount || amount.isZero() || !(onTop.has(service) || service.isExclusive)) {
      included.push(`Also booked, with no charge beyond the room's price: ${name}.`);
      continue;
    }
    const cost = `${reading.money(amount)}${price.gross ? '' : ' before tax'}`;
    if (!onTop.has(service) && !apart.has(service)) {
      reading.flag(
        `${stay.path}.extras`,
        `CHECK THE PRICE: ${name} for ${stay.label} costs ${cost} and is said not to be in the rate, but no total shows it on top. It was not added.`,
      );
      continue;
    }
    const ofStay = extras.get(stay) ?? [];
    const extra = asExtra(service, stay, reading);
    const surcharge = apart.has(service) ? price[bases.get(stay) ?? 'gross'] : undefined;
    // apaleo allows each service only once on a reservation.
    if (extra && ofStay.length < MAX_EXTRAS && !ofStay.some((other) => other.code === code))
      extras.set(stay, [...ofStay, extra]);
    else if (surcharge?.greaterThan(0)) {
      added.set(stay, surcharge.plus(added.get(stay) ?? 0));
      reading.flag(
        `${stay.path}.extras`,
        `ADDED TO THE ROOM'S PRICE: ${name} for ${stay.label} was sold for ${cost}, and could not be booked as an extra. Do not charge it again.`,
      );
    } else
      reading.flag(
        `${stay.path}.extras`,
        `NOT ON THE FOLIO: ${name} for ${stay.label} was sold for ${cost} on top of the room. Add it by hand.`,
      );
  }
  return { extras, added, included };
}
