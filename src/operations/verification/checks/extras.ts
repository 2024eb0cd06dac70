import { Decimal } from 'decimal.js';
import { ApaleoError } from '../../../clients/apaleo/errors.ts';
import type { Reservation } from '../../../clients/apaleo/schemas.ts';
import { usualDates } from '../../../domain/bookings/extras.ts';
import { stayInApaleo } from '../../../domain/bookings/stay.ts';
import { asAssumed, type Check, compareSetting, differs, REPORT_IT, Skip, shared } from '../support/check.ts';
import type { VerificationScope } from '../support/scope.ts';
import { onlyRoom, type TestBookings } from '../support/test-bookings.ts';

const COUNT = 2;
const AMOUNT = 7;

/** Leaves out the dates that the rate plan includes, since the test did not book those. */
const datesOf = ({ services = [] }: Reservation, serviceId: string) =>
  services.flatMap(({ service, dates = [] }) =>
    service.id === serviceId ? dates.filter(({ isMandatory }) => !isMandatory) : [],
  );

export function extraChecks(
  { apaleo, property, channelCode, settings }: VerificationScope,
  bookings: TestBookings,
): Check[] {
  const booked = shared('a booking with an extra', async () => {
    await bookings.first();
    const services = await apaleo.services(property.id).catch((error) => {
      if (!(error instanceof ApaleoError && error.status === 403)) throw error;
      throw new Skip('Listing services takes the scope setup.read, which this connection lacks.');
    });
    const stay = await bookings.room(2);
    const [service] = services
      .filter(({ channelCodes }) => channelCodes?.includes(channelCode))
      // Only an extra on several dates shows whether its amount is for each.
      .sort((a, b) => usualDates(b, stay).length - usualDates(a, stay).length);
    if (!service) throw new Skip(`No service of ${property.id} is sold under ${channelCode}.`);
    const extra = {
      serviceId: service.id,
      count: COUNT,
      amount: { amount: AMOUNT, currency: property.currencyCode },
    };
    const booking = await bookings.create([{ ...stay, services: [extra] }]);
    const room = onlyRoom(booking);
    const apaleoCopy = await bookings.read(room.id);
    const dates = datesOf(apaleoCopy, service.id);
    if (dates.length === 0)
      throw new Error(`apaleo took the extra ${service.id}, but the reservation does not show it.`);
    return { bookingId: booking.id, room, apaleoCopy, serviceId: service.id, dates };
  });

  const { APALEO_EXTRAS, APALEO_EXTRA_AMOUNT } = settings;
  return [
    {
      id: 'extras.amount',
      assumed: `An extra's count is for each date, and its amount for ${APALEO_EXTRA_AMOUNT === 'per-date' ? 'the whole count' : 'one of the count'} on each date.`,
      async run() {
        const { dates } = await booked();
        const charged = dates.map(({ count, amount }) => `${count} for ${amount?.grossAmount}`).join(', ');
        const seen = `A count of ${COUNT} with an amount of ${AMOUNT} became, by date, ${charged}.`;
        const allCost = (each: number) =>
          dates.every(({ count, amount }) => count === COUNT && amount?.grossAmount === each);
        if (!allCost(AMOUNT) && !allCost(AMOUNT * COUNT))
          return differs(seen, `Let channels send extras without an amount. ${REPORT_IT}`);
        return compareSetting(
          seen,
          'APALEO_EXTRA_AMOUNT',
          APALEO_EXTRA_AMOUNT,
          allCost(AMOUNT) ? 'per-date' : 'per-unit',
        );
      },
    },
    {
      id: 'extras.nights',
      assumed: `Extras ${APALEO_EXTRAS === 'on-top' ? 'come on top of' : 'are taken out of'} the nightly amounts.`,
      async run() {
        const { room, apaleoCopy, dates } = await booked();
        const sent = Decimal.sum(...room.timeSlices.map(({ totalAmount }) => totalAmount.amount));
        const nights = Decimal.sum(0, ...(stayInApaleo(apaleoCopy, property.timeZone).amounts ?? []));
        const extras = Decimal.sum(...dates.map(({ amount }) => amount?.grossAmount ?? 0));
        const seen = `Nights that were sent for ${sent} cost ${nights}, beside extras of ${extras}.`;
        if (!sent.equals(nights) && !sent.equals(nights.plus(extras))) return differs(seen, REPORT_IT);
        return compareSetting(
          seen,
          'APALEO_EXTRAS',
          APALEO_EXTRAS,
          sent.equals(nights) ? 'on-top' : 'inside-nights',
        );
      },
    },
    {
      id: 'extras.removal',
      assumed: 'An update removes the extras that its list leaves out.',
      async run() {
        const { bookingId, room, serviceId } = await booked();
        const apaleoCopy = await bookings.change(bookingId, { ...room, services: [] });
        return datesOf(apaleoCopy, serviceId).length === 0
          ? asAssumed('The extra is gone.')
          : differs(
              'The extra stays.',
              'The gateway notices, and holds such a booking as extra_not_removed until the desk has removed it.',
            );
      },
    },
  ];
}
