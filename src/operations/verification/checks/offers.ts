import { Decimal } from 'decimal.js';
import { ApaleoError } from '../../../clients/apaleo/errors.ts';
import { type BookableOffer, isBookable } from '../../../clients/apaleo/offers.ts';
import type { ReservationBody } from '../../../clients/apaleo/schemas.ts';
import { GROSS } from '../../../domain/bookings/stay.ts';
import { PRICING_TYPES, type PricingType } from '../../../domain/channels/tables.ts';
import { pricesOf } from '../../../domain/offers/prices.ts';
import { addDays } from '../../../platform/fields.ts';
import { digitsOf } from '../../../platform/money.ts';
import { asAssumed, type Check, differs, differsSafely, REPORT_IT, Skip, shared } from '../support/check.ts';
import type { VerificationScope } from '../support/scope.ts';
import type { TestBookings } from '../support/test-bookings.ts';

const NIGHTS = 2;
const BOOKING_SITE = 'Ibe';

const hasServices = ({ services }: BookableOffer) => services.length > 0;

export function offerChecks(
  { apaleo, property, channelCode, clock }: VerificationScope,
  bookings: TestBookings,
): Check[] {
  const stay = shared('dates to search', async () => {
    const { arrival } = await bookings.dates();
    return { arrival, departure: addDays(arrival, NIGHTS), adults: 1, childrenAges: [] };
  });

  /** The offers that are free to cancel come first. */
  async function search(channelCode: string, promoCode?: string): Promise<BookableOffer[]> {
    const query = { ...(await stay()), propertyId: property.id, channelCode, promoCode };
    const offers = await apaleo.offers.ofProperty(query).catch((error) => {
      if (!(error instanceof ApaleoError && error.status === 403)) throw error;
      throw new Skip('Searching takes the scope offers.read, which this connection lacks.');
    });
    return offers.filter(isBookable).sort((a, b) => Number(isFreeToCancel(b)) - Number(isFreeToCancel(a)));
  }

  const isFreeToCancel = ({ cancellationFee }: BookableOffer) =>
    Date.parse(cancellationFee.dueDateTime) > clock.now().getTime();

  const offered = shared("apaleo's offers", async () => {
    const offers = await search(channelCode);
    const [first] = offers;
    if (!first) throw new Skip(`apaleo has no offer under ${channelCode} for the test dates.`);
    return { first, withServices: offers.find(hasServices) };
  });

  const plans = shared("the property's rate plans", () => apaleo.overnightRatePlans(property.id));

  async function roomOf(offer: BookableOffer, pricingType: PricingType): Promise<ReservationBody> {
    const { nights, currency } = pricesOf(offer, await stay());
    const timeSlices = nights[pricingType].map((amount) => ({
      ratePlanId: offer.ratePlan.id,
      totalAmount: { amount: Number(amount), currency },
    }));
    return bookings.room(NIGHTS, { pricingType, timeSlices });
  }

  /** Books as a booking site would. Returns apaleo's words if it refuses. */
  async function refusalOf(offer: BookableOffer, promoCode?: string): Promise<string | undefined> {
    const room = { ...(await roomOf(offer, GROSS)), promoCode };
    try {
      await bookings.create([room], { channelCode: BOOKING_SITE, source: undefined });
      return undefined;
    } catch (error) {
      if (error instanceof ApaleoError && error.status === 422) return error.message;
      throw error;
    }
  }

  return [
    {
      id: 'offers.fields',
      assumed: 'An offer gives its prepayment as prePaymentGrossAmount.',
      async run() {
        const { first } = await offered();
        if (first.prePaymentGrossAmount) return asAssumed('It does.');
        return first.prePaymentAmount
          ? differsSafely('It gives it as prePaymentAmount.')
          : differs('It has no prepayment under a known name, so sites are told 0.', REPORT_IT);
      },
    },
    {
      id: 'offers.services',
      assumed: "An offer's total includes its mandatory services, and its nights do not.",
      async run() {
        const offer = (await offered()).withServices ?? (await search(BOOKING_SITE)).find(hasServices);
        if (!offer) throw new Skip('No plan on offer has a mandatory service, such as a cleaning fee.');
        const nights = Decimal.sum(...offer.timeSlices.map((night) => night.totalGrossAmount.amount));
        const services = Decimal.sum(...offer.services.map(({ totalAmount }) => totalAmount.grossAmount));
        const total = offer.totalGrossAmount.amount;
        const seen = `${offer.ratePlan.id} has a total of ${total}, nights of ${nights} and services of ${services}.`;
        return nights.plus(services).equals(total) ? asAssumed(seen) : differsSafely(seen);
      },
    },
    {
      id: 'offers.total',
      assumed:
        "A booking of an offer's nights comes to the offer's total, with its city tax and fees on top.",
      async run() {
        await bookings.first();
        const { first, withServices } = await offered();
        const offer = withServices && isFreeToCancel(withServices) ? withServices : first;
        const { total, grandTotal, currency } = pricesOf(offer, await stay());
        const rooms: ReservationBody[] = [];
        for (const pricingType of PRICING_TYPES) rooms.push(await roomOf(offer, pricingType));

        const wrong = new Map<string, string>();
        for (const { id, pricingType } of (await bookings.create(rooms)).rooms) {
          const { totalGrossAmount, balance } = await bookings.read(id);
          if (!totalGrossAmount || !balance) throw new Error(`${id} shows no total or no balance.`);
          // Under another pricing type, apaleo works each night's VAT and city tax out anew, and rounds both.
          const slack = pricingType === GROSS ? 0 : (2 * NIGHTS) / 10 ** digitsOf(currency);
          const isNear = (amount: number, said: string) => Decimal.sub(amount, said).abs().lte(slack);
          if (!isNear(totalGrossAmount.amount, total) || !isNear(-balance.amount, grandTotal))
            wrong.set(pricingType, `${totalGrossAmount.amount} and ${-balance.amount} under ${pricingType}`);
        }
        const said = `${offer.ratePlan.id} was offered for ${total}, or ${grandTotal} in all`;
        if (wrong.size === 0) return asAssumed(`${said}, and came to that under each pricing type.`);
        const seen = `${said}, and came to ${[...wrong.values()].join('; ')}.`;
        return wrong.has(GROSS)
          ? differs(seen, `Do not let channels search offers. ${REPORT_IT}`)
          : differs(seen, `Give channels that search offers the pricing type ${GROSS}.`, 'pricingType');
      },
    },
    {
      id: 'offers.ibe_plan',
      assumed: `Distribution books a plan that is sold on ${BOOKING_SITE} and on no other of its channels.`,
      async run() {
        await bookings.first();
        const ids = (await plans())
          .filter(
            ({ channelCodes = [] }) =>
              channelCodes.filter((code) => code !== 'Direct').join() === BOOKING_SITE,
          )
          .map(({ id }) => id);
        const offers = ids.length > 0 ? await search(BOOKING_SITE) : [];
        const offer = offers.find(({ ratePlan }) => ids.includes(ratePlan.id));
        if (!offer) throw new Skip('No such plan is on offer for the test dates.');
        const refusal = await refusalOf(offer);
        return refusal
          ? differs(refusal, 'Enable such plans for ChannelManager too, and give the booking site that code.')
          : asAssumed(`It booked ${offer.ratePlan.id}.`);
      },
    },
    {
      id: 'offers.promotion',
      assumed: 'Distribution refuses a promotion plan without its code.',
      async run() {
        await bookings.first();
        const plan = (await plans()).find(
          ({ promoCodes, channelCodes }) => promoCodes?.length && channelCodes?.includes(BOOKING_SITE),
        );
        const promoCode = plan?.promoCodes?.[0];
        const offers = plan ? await search(BOOKING_SITE, promoCode) : [];
        const offer = offers.find(({ ratePlan }) => ratePlan.id === plan?.id);
        if (!offer) throw new Skip(`No plan with a promotion code is on offer under ${BOOKING_SITE}.`);
        const { id } = offer.ratePlan;
        if (!(await refusalOf(offer)))
          return differsSafely(`It booked ${id}, so bookings need not carry the code.`);
        if (!(await refusalOf(offer, promoCode)))
          return asAssumed(`It refused ${id} without the code, but not with it.`);
        return {
          ...asAssumed(`It refused ${id} without the code, and also with it.`),
          advice: 'Do not map plans that need a promotion code: their bookings would be held.',
        };
      },
    },
  ];
}
