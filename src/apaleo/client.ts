import { z } from 'zod';
import { ApaleoError, isNotFound } from './errors.ts';
import * as schemas from './schemas.ts';
import type { Answer, Call } from './transport.ts';

/** apaleo's documents disagree on the largest page; all of them allow this one. */
const PAGE_SIZE = 200;
const MAX_PAGES = 1000;

/** Sends a call as one account. Tokens and pacing are its business. */
export type Send = (call: Call) => Promise<Answer>;

export type SendOnce = Pick<Call, 'idempotencyKey' | 'sendBy'>;

export interface ReservationFilter {
  bookingId?: string;
  /** apaleo matches it as a prefix. */
  externalCode?: string;
  propertyIds?: string;
  channelCode?: string;
  dateFilter?: 'Departure';
  /** A date-time without fractional seconds. */
  from?: string;
}

const segment = encodeURIComponent;

function read<Schema extends z.ZodType>(
  schema: Schema,
  { method, path }: Call,
  answer: Answer,
): z.output<Schema> {
  const result = schema.safeParse(answer.body);
  if (result.success) return result.data;
  const [issue] = result.error.issues;
  const fault = answer.body === undefined ? 'it is not JSON' : `${issue?.path.join('.')}: ${issue?.message}`;
  const message = `apaleo's answer to ${method} ${path} cannot be read: ${fault}`;
  throw new ApaleoError('unclear', 'apaleo_unreadable', message, answer);
}

/** The calls that we make to apaleo for one account. */
export class ApaleoClient {
  readonly #send: Send;

  constructor(send: Send) {
    this.#send = send;
  }

  currentAccount() {
    return this.#call(schemas.account, { host: 'api', method: 'GET', path: '/account/v1/accounts/current' });
  }

  properties() {
    return this.#pages('properties', schemas.property, '/inventory/v1/properties', {});
  }

  overnightRatePlans(propertyId: string) {
    const query = { propertyId, timeSliceTemplate: 'OverNight', expand: 'unitGroup' };
    return this.#pages('ratePlans', schemas.ratePlan, '/rateplan/v1/rate-plans', query);
  }

  async sources() {
    const call: Call = { host: 'api', method: 'GET', path: '/booking/v1/types/sources' };
    return (await this.#list('sources', z.string(), call)).items;
  }

  reservations(filter: ReservationFilter) {
    const query = { ...filter, expand: 'timeSlices,services' };
    return this.#pages('reservations', schemas.reservation, '/booking/v1/reservations', query);
  }

  /** Resolves to undefined when apaleo does not have it. */
  reservation(id: string) {
    const path = `/booking/v1/reservations/${segment(id)}`;
    return this.#call(schemas.reservation, {
      host: 'api',
      method: 'GET',
      path,
      query: { expand: 'timeSlices,services' },
    }).catch((error) => (isNotFound(error) ? undefined : Promise.reject(error)));
  }

  /** Resolves to undefined when apaleo takes the booking but does not say under which ids. */
  createBooking(body: schemas.BookingBody, once: SendOnce) {
    return this.#book({ host: 'distribution', method: 'POST', path: '/v1/bookings', body, ...once });
  }

  updateBooking(id: string, body: schemas.BookingBody, once: SendOnce) {
    return this.#book({
      host: 'distribution',
      method: 'PUT',
      path: `/v1/bookings/${segment(id)}`,
      body,
      ...once,
    });
  }

  async cancelReservation(id: string): Promise<void> {
    await this.#send({ host: 'distribution', method: 'PUT', path: `/v1/reservations/${segment(id)}/cancel` });
  }

  readonly ariSubscriptions = this.#subscriptions<schemas.AriSubscriptionBody, schemas.AriSubscription>(
    'distribution',
    schemas.ariSubscription,
  );

  readonly eventSubscriptions = this.#subscriptions<
    schemas.EventSubscriptionBody,
    z.output<typeof schemas.eventSubscription>
  >('webhook', schemas.eventSubscription);

  async triggerFullSync(subscriptionId: string): Promise<void> {
    const path = `/v1/subscriptions/${segment(subscriptionId)}/trigger-full-sync`;
    await this.#send({ host: 'distribution', method: 'PUT', path });
  }

  #subscriptions<Body, Stored>(host: Call['host'], schema: z.ZodType<Stored>) {
    const path = '/v1/subscriptions';
    return {
      list: async () => (await this.#list('subscriptions', schema, { host, method: 'GET', path })).items,
      create: async (body: Body) =>
        (await this.#call(schemas.created, { host, method: 'POST', path, body })).id,
      update: async (id: string, body: Body) => {
        await this.#send({ host, method: 'PUT', path: `${path}/${segment(id)}`, body });
      },
      remove: async (id: string) => {
        await this.#send({ host, method: 'DELETE', path: `${path}/${segment(id)}` }).catch((error) => {
          if (!isNotFound(error)) throw error;
        });
      },
    };
  }

  async #book(call: Call): Promise<schemas.BookingReceipt | undefined> {
    return schemas.bookingReceipt.safeParse((await this.#send(call)).body).data;
  }

  async #call<Schema extends z.ZodType>(schema: Schema, call: Call): Promise<z.output<Schema>> {
    return read(schema, call, await this.#send(call));
  }

  async #list<Item>(
    plural: string,
    item: z.ZodType<Item>,
    call: Call,
  ): Promise<{ items: Item[]; count?: number | undefined }> {
    const answer = await this.#send(call);
    if (answer.isEmpty) return { items: [] };
    // Whether the webhook API wraps its list is not documented.
    if (Array.isArray(answer.body)) return { items: read(z.array(item), call, answer) };
    const { [plural]: items = [] } = read(z.object({ [plural]: z.array(item) }), call, answer);
    return { items, count: z.object({ count: z.number() }).safeParse(answer.body).data?.count };
  }

  async #pages<Item>(
    plural: string,
    item: z.ZodType<Item>,
    path: string,
    filter: Call['query'],
  ): Promise<Item[]> {
    const all: Item[] = [];
    for (let pageNumber = 1; pageNumber <= MAX_PAGES; pageNumber++) {
      const query = { ...filter, pageNumber, pageSize: PAGE_SIZE };
      const { items, count } = await this.#list(plural, item, { host: 'api', method: 'GET', path, query });
      all.push(...items);
      if (items.length === 0 || (items.length < PAGE_SIZE && all.length >= (count ?? 0))) return all;
    }
    throw new ApaleoError('refused', 'apaleo_unreadable', `apaleo's list at ${path} does not end.`);
  }
}
