import { z } from 'zod';
import { Calls, type Once, type Send, segment, unlessNotFound } from './calls.ts';
import { Finance } from './finance.ts';
import { Offers } from './offers.ts';
import * as schemas from './schemas.ts';
import { proxyFailed, type TokenisedCard } from './secure-host.ts';
import type { Answer, Call } from './transport.ts';
import { Webhooks } from './webhooks.ts';

const MANY_NIGHTS = 1000;

export interface ReservationFilter {
  bookingId?: string;
  /** apaleo matches it as a prefix. */
  externalCode?: string;
  propertyIds?: string;
  channelCode?: string;
  validationMessageCategory?: string;
  dateFilter?: 'Departure' | 'Modification';
  /** A date-time without fractional seconds. */
  from?: string;
}

const expand = 'timeSlices,services';

/**
 * Copies the service's count and amount to each date. For a date without a count, apaleo would use the count
 * of its own offer and ignore the service's.
 */
function spelledOut(service: schemas.ServiceBody): schemas.ServiceBody {
  const dates = service.dates?.map(({ serviceDate, count = service.count, amount = service.amount }) => ({
    serviceDate,
    count,
    amount,
  }));
  return { ...service, dates };
}

/** The calls that we make to apaleo for one account. */
export class ApaleoClient {
  readonly #calls: Calls;
  readonly finance: Finance;
  readonly offers: Offers;
  readonly eventSubscriptions: Webhooks;

  constructor(send: Send) {
    this.#calls = new Calls(send);
    this.finance = new Finance(this.#calls);
    this.offers = new Offers(this.#calls);
    this.eventSubscriptions = new Webhooks(this.#calls);
  }

  currentAccount() {
    return this.#calls.one(schemas.account, {
      host: 'api',
      method: 'GET',
      path: '/account/v1/accounts/current',
    });
  }

  properties() {
    return this.#calls.pages('properties', schemas.property, '/inventory/v1/properties');
  }

  overnightRatePlans(propertyId: string) {
    const query = { propertyId, timeSliceTemplate: 'OverNight', expand: 'unitGroup,services' };
    return this.#calls.pages('ratePlans', schemas.ratePlan, '/rateplan/v1/rate-plans', query);
  }

  unitGroups(propertyId: string) {
    return this.#calls.pages('unitGroups', schemas.unitGroup, '/inventory/v1/unit-groups', { propertyId });
  }

  /** Both dates are included. */
  availability(propertyId: string, from: string, to: string) {
    const path = '/availability/v1/unit-groups';
    return this.#calls.pages('timeSlices', schemas.availability, path, { propertyId, from, to }, 500);
  }

  services(propertyId: string) {
    return this.#calls.pages('services', schemas.service, '/rateplan/v1/services', { propertyId });
  }

  async sources() {
    const call: Call = { host: 'api', method: 'GET', path: '/booking/v1/types/sources' };
    return (await this.#calls.list('sources', z.string(), call)).items;
  }

  async reservations(filter: ReservationFilter, { withPrices = true } = {}) {
    const query = { ...filter, expand: withPrices ? expand : undefined, sort: 'id:asc' };
    const listed = await this.#calls.pages(
      'reservations',
      schemas.reservation,
      '/booking/v1/reservations',
      query,
    );
    // If a reservation is created between two page requests, another one can appear on both pages.
    return [...new Map(listed.map((reservation) => [reservation.id, reservation])).values()];
  }

  /** Resolves to undefined when apaleo does not have it. */
  reservation(id: string) {
    const path = `/booking/v1/reservations/${segment(id)}`;
    const call: Call = { host: 'api', method: 'GET', path, query: { expand } };
    return this.#calls.one(schemas.reservation, call).catch(unlessNotFound);
  }

  /** The booker and the comments. Resolves to undefined when apaleo does not have the booking. */
  booking(id: string) {
    const call: Call = { host: 'api', method: 'GET', path: `/booking/v1/bookings/${segment(id)}` };
    return this.#calls.oneOrNone(schemas.booking, call);
  }

  /** Resolves to undefined when apaleo takes the booking but does not say under which ids. */
  createBooking(body: schemas.BookingBody, once: Once, card?: TokenisedCard) {
    return this.#book('POST', '/v1/bookings', body, { ...once, card });
  }

  updateBooking(id: string, body: schemas.BookingBody, once: Once) {
    return this.#book('PUT', `/v1/bookings/${segment(id)}`, body, once);
  }

  /** Changes only a booking's card. Says whether the card proxy put a number in place of the token. */
  async sendCard(
    id: string,
    channel: Pick<schemas.BookingBody, 'channelCode' | 'source'>,
    card: TokenisedCard,
    once: Once,
  ) {
    const [path, body] = [`/v1/bookings/${segment(id)}`, { ...channel, reservations: [] }];
    return !(await this.#calls.send({ host: 'distribution', method: 'PUT', path, body, card, ...once }))
      .lacksCard;
  }

  async cancelReservation(id: string): Promise<void> {
    await this.#calls.send({
      host: 'distribution',
      method: 'PUT',
      path: `/v1/reservations/${segment(id)}/cancel`,
    });
  }

  readonly ariSubscriptions = this.#subscriptions<schemas.AriSubscriptionBody, schemas.AriSubscription>(
    'distribution',
    schemas.ariSubscription,
  );

  async triggerFullSync(subscriptionId: string): Promise<void> {
    const path = `/v1/subscriptions/${segment(subscriptionId)}/trigger-full-sync`;
    await this.#calls.send({ host: 'distribution', method: 'PUT', path });
  }

  #subscriptions<Body, Stored>(host: Call['host'], schema: z.ZodType<Stored>) {
    const path = '/v1/subscriptions';
    return {
      list: async () =>
        (await this.#calls.list('subscriptions', schema, { host, method: 'GET', path })).items,
      create: async (body: Body) =>
        (await this.#calls.one(schemas.created, { host, method: 'POST', path, body })).id,
      update: async (id: string, body: Body) => {
        await this.#calls.send({ host, method: 'PUT', path: `${path}/${segment(id)}`, body });
      },
      remove: async (id: string) => {
        await this.#calls
          .send({ host, method: 'DELETE', path: `${path}/${segment(id)}` })
          .catch(unlessNotFound);
      },
    };
  }

  async #book(
    method: Call['method'],
    path: string,
    booking: schemas.BookingBody,
    options: Once & Pick<Call, 'card'>,
  ): Promise<(schemas.BookingReceipt & Pick<Answer, 'lacksCard'>) | undefined> {
    const reservations = booking.reservations.map((room) => ({
      ...room,
      services: room.services?.map(spelledOut),
    }));
    const answer = await this.#calls.send({
      host: 'distribution',
      method,
      path,
      body: { ...booking, reservations },
      isLarge:
        !options.card &&
        reservations.reduce((nights, room) => nights + room.timeSlices.length, 0) > MANY_NIGHTS,
      ...options,
    });
    const receipt = schemas.bookingReceipt.safeParse(answer.body).data;
    // Such as a maintenance page at the proxy's address. It must not count as apaleo's acceptance.
    if (!receipt && answer.lacksCard) throw proxyFailed('unclear', "the answer does not seem to be apaleo's");
    return receipt && { ...receipt, lacksCard: answer.lacksCard };
  }
}
