import type { FastifyInstance } from 'fastify';
import { z } from 'zod';
import { warningsFor } from '../../actions/bookings/warnings.ts';
import { datesFrom, daysBetween, today } from '../../base/calendar.ts';
import { Refusal } from '../../base/refusal.ts';
import { isOpenTo, type Offer, type Property } from '../../models/hotel/catalog.ts';
import { mandatoryServiceOf, offerView, serviceOfferView } from '../../models/hotel/offer-view.ts';
import { priceForParty } from '../../models/hotel/prices.ts';
import { SERVICE_CHANNEL_CODES, SERVICES, serviceDates } from '../../models/hotel/services.ts';
import type { World } from '../../models/world.ts';
import { guard } from './guard.ts';
import { commaList, matchesFilter, queryOf } from './input.ts';
import { requirePropertyAccess } from './setup-routes.ts';
import { guaranteeOf } from './setup-views.ts';

const MAX_NIGHTS = 5 * 365;

const stayQuery = z.object({
  arrival: z.iso.date(),
  departure: z.iso.date(),
  adults: z.coerce.number().int().positive(),
  childrenAges: commaList.pipe(z.array(z.coerce.number<string>().int().nonnegative()).optional()),
  channelCode: z
    .enum('Direct BookingCom Ibe ChannelManager Expedia Homelike Hrs AltoVita DesVu Gimsi'.split(' '))
    .default('Direct'),
});

const offersQuery = stayQuery.extend({
  propertyId: z.string(),
  promoCode: z.string().optional(),
  unitGroupIds: commaList,
  includeUnavailable: z.stringbool().default(false),
});

const serviceOffersQuery = stayQuery.extend({ ratePlanId: z.string() });

type Stay = z.output<typeof stayQuery>;

function requireStay({ now }: World, { timeZone }: Property, { arrival, departure }: Stay): void {
  const nights = daysBetween(arrival, departure);
  if (arrival < today(now, timeZone)) throw new Refusal(422, 'Arrival: Must not be in the past.');
  if (nights < 1) throw new Refusal(422, 'Departure: The departure must be after the arrival.');
  if (nights > MAX_NIGHTS) throw new Refusal(422, 'Departure: Cannot be more than 5 years after arrival.');
}

function offerFor(world: World, offer: Offer, stay: Stay) {
  const { account, property, unitGroup } = offer;
  const nights = datesFrom(stay.arrival, daysBetween(stay.arrival, stay.departure)).map((date) => {
    const price = world.rates.price(offer, date);
    // Offers count a sale as late as the Availability API does.
    const counts = world.inventory.nightAsRead(account.code, property, date).unitGroups.get(unitGroup.id);
    return {
      date,
      gross: price === null ? 0 : priceForParty(price, stay, property),
      availableUnits: Math.max(0, counts?.sellableCount ?? 0),
    };
  });
  const view = offerView(offer, { ...stay, nights, at: world.now() }, world.settings);
  const messages = warningsFor(world, {
    room: stay,
    offers: nights.map(() => offer),
    channelCode: stay.channelCode,
    before: undefined,
    isFullyBooked: view.availableUnits < 1,
  }).map(({ code, message }) => ({ code, message }));
  return {
    ...view,
    minGuaranteeType: guaranteeOf(offer),
    validationMessages: messages.length > 0 ? messages : undefined,
  };
}

export function offerRoutes(app: FastifyInstance, world: World): void {
  const { catalog } = world;
  const readOffers = guard(world, 'offers.read', 'reservations.manage');

  app.get(
    '/booking/v1/offers',
    readOffers(({ account }, request) => {
      const query = queryOf(request, offersQuery);
      const { propertyId } = query;
      requirePropertyAccess(world, propertyId);
      const property = catalog.properties(account).get(propertyId);
      if (!property) throw new Refusal(422, `PropertyId: The property '${propertyId}' does not exist.`);
      requireStay(world, property, query);
      const offers = catalog
        .offers(account, propertyId)
        .filter(
          ({ ratePlan, unitGroup }) =>
            ratePlan.template === 'OverNight' &&
            isOpenTo(ratePlan, query.promoCode) &&
            matchesFilter(query.unitGroupIds, unitGroup.id),
        )
        .map((offer) => offerFor(world, offer, query))
        .filter(({ validationMessages }) => query.includeUnavailable || !validationMessages);
      if (offers.length === 0) return undefined;
      return { property: { id: propertyId, code: propertyId, name: property.name }, offers };
    }),
  );

  app.get(
    '/booking/v1/service-offers',
    readOffers(({ account }, request) => {
      const query = queryOf(request, serviceOffersQuery);
      const offer = catalog.offer(account, query.ratePlanId);
      if (!offer) throw new Refusal(422, `RatePlanId: The rate plan '${query.ratePlanId}' does not exist.`);
      requirePropertyAccess(world, offer.property.id);
      requireStay(world, offer.property, query);
      if (!SERVICE_CHANNEL_CODES.includes(query.channelCode)) return undefined;
      const mandatory = mandatoryServiceOf(offer);
      return {
        services: [
          ...SERVICES.map((service) => serviceOfferView(offer, service, serviceDates(service, query), false)),
          ...(mandatory ? [serviceOfferView(offer, mandatory, [query.departure], true)] : []),
        ],
      };
    }),
  );
}
