import pLimit from 'p-limit';
import type { OfferedStay, ServiceOffer } from '../../clients/apaleo/offers.ts';
import type { Clock } from '../../platform/clock.ts';
import { dateIn, daysBetween } from '../../platform/fields.ts';
import { invalidInput, Refusal } from '../../platform/refusal.ts';
import { runningNight } from '../ari/running-night.ts';
import type { Hotel } from '../channels/hotels.ts';
import { AnswerCache } from './answer-cache.ts';
import { extraOf } from './extras.ts';
import { type MappedPlan, mappedPlans, roomsLeft } from './mapped-plans.ts';
import { NOT_OFFERED, type Quote, quoteOf } from './quotes.ts';
import type { OfferItem, OfferList, OffersQuery, Unavailable } from './schemas.ts';
import { SearchLimits, type SearchParts } from './search-limits.ts';

const MAX_DAYS_AHEAD = 1095;
/** Answers from the cache are not limited, so they may use only this many of the database's connections. */
const CONNECTIONS = 2;

// These codes are apaleo's for the same reasons.
const SOLD_OUT = { code: 'UnitGroupFullyBooked', message: 'No room of this type is left.' };
const FREE_NIGHT = { code: 'RatesNotSet', message: 'A night is closed because it costs nothing.' };

function itemOf(plan: MappedPlan, quote: Quote | undefined, hotel: Hotel): OfferItem | Unavailable {
  const codes = { roomType: plan.roomType, ratePlan: plan.ratePlan };
  if (!quote || 'reasons' in quote) return { ...codes, reasons: quote?.reasons ?? [NOT_OFFERED] };
  const available = roomsLeft(plan, quote.availableUnits);
  // The offer shows a price of zero minutes before an ARI push does.
  const isClosed = (plan.hasFreeNight || quote.hasFreeNight) && !plan.allowsFreeNights;
  const reasons = [...(available < 1 ? [SOLD_OUT] : []), ...(isClosed ? [FREE_NIGHT] : [])];
  if (reasons.length > 0) return { ...codes, reasons };
  const { pricingType } = hotel;
  const nights = quote.nights[pricingType].map((amount) => ({ amount }));
  return { ...codes, ...quote.terms, available, pricingType, nights };
}

/** Answers a channel's searches with apaleo's prices, which are cached, and the rooms that are left, which are not. */
export class OfferSearch {
  readonly #parts: SearchParts;
  readonly #clock: Clock;
  readonly #limits: SearchLimits;
  readonly #quotes: AnswerCache<Quote[]>;
  readonly #services: AnswerCache<ServiceOffer[]>;
  readonly #reading = pLimit(CONNECTIONS);

  constructor(parts: SearchParts, clock: Clock) {
    const keepMs = parts.settings.OFFERS_CACHE_SECONDS * 1000;
    this.#parts = parts;
    this.#clock = clock;
    this.#limits = new SearchLimits(parts);
    this.#quotes = new AnswerCache(keepMs);
    this.#services = new AnswerCache(keepMs);
  }

  async search(hotel: Hotel, query: OffersQuery): Promise<OfferList> {
    if (!hotel.offers) {
      const advice = "The hotel can allow it on the channel's page in its console.";
      throw new Refusal(403, 'offers_not_allowed', `This channel may not search offers. ${advice}`);
    }
    this.#checkArrival(hotel, query.arrival);
    const { account, propertyId, channelCode } = hotel;
    const { arrival, departure, adults, promoCode, includeUnavailable = false } = query;
    const childrenAges = query.childrenAges?.toSorted((a, b) => a - b) ?? [];
    const stay = { channelCode, arrival, departure, adults, childrenAges };

    const search = { ...stay, propertyId, promoCode, includeUnavailable };
    const quotes = await this.#quotes.get([account, search], async () => {
      const offers = await this.#limits.call(account, (apaleo) => apaleo.ofProperty(search));
      return offers.map((offer) => quoteOf(offer, stay));
    });

    const { db, settings } = this.#parts;
    const plans = await this.#reading(() => {
      const now = performance.now();
      const countedAfterMs = now - quotes.askedAt + settings.APALEO_AVAILABILITY_DELAY_SECONDS * 1000;
      return mappedPlans(db, hotel, query, { ms: now - quotes.answeredAt, countedAfterMs });
    });
    const byPlan = new Map(quotes.value.map((quote) => [quote.ratePlanId, quote]));
    const [items, unavailable]: [OfferItem[], Unavailable[]] = [[], []];
    for (const plan of plans) {
      const item = itemOf(plan, byPlan.get(plan.ratePlanId), hotel);
      if ('reasons' in item) unavailable.push(item);
      else if (!query.includeExtras) items.push(item);
      else items.push({ ...item, extras: await this.#extras(hotel, plan, stay, item.currency) });
    }
    return { items, next: null, unavailable: includeUnavailable ? unavailable : undefined };
  }

  #checkArrival({ timeZone }: Hotel, arrival: string): void {
    const now = this.#clock.now();
    // Working out the hotel's date is slow, and matters only for a date that is near a limit.
    const roughly = daysBetween(now.toISOString().slice(0, 10), arrival);
    if (roughly > 1 && roughly < MAX_DAYS_AHEAD) return;
    if (arrival < runningNight(timeZone, now))
      throw invalidInput([{ path: 'arrival', message: 'must not be in the past' }]);
    if (daysBetween(dateIn(timeZone, now) ?? arrival, arrival) > MAX_DAYS_AHEAD)
      throw invalidInput([{ path: 'arrival', message: `must be at most ${MAX_DAYS_AHEAD} days ahead` }]);
  }

  async #extras(hotel: Hotel, { ratePlanId }: MappedPlan, stay: OfferedStay, currency: string) {
    const { account, channelId } = hotel;
    const mapped = await this.#reading(() =>
      this.#parts.db
        .selectFrom('extraMappings')
        .select(['code', 'serviceId'])
        .where((eb) => eb.and({ channelId, hotel: hotel.hotel }))
        .orderBy('code')
        .execute(),
    );
    if (mapped.length === 0) return [];
    const { value: services } = await this.#services.get([account, ratePlanId, stay], () =>
      this.#limits.call(account, (apaleo) => apaleo.ofServices(ratePlanId, stay)),
    );
    return mapped.flatMap(({ code, serviceId }) => {
      const offer = services.find(({ service }) => service.id === serviceId);
      return (offer && extraOf(offer, code, currency)) ?? [];
    });
  }
}
