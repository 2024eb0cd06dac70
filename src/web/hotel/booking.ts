import { actOnBooking } from '../booking/actions.ts';
import { compareNow, showDifferences } from '../booking/differences.ts';
import { showBooking } from '../booking/page.ts';
import type { BookingVisit } from '../booking/visit.ts';
import { DIFFERENCES } from './bookings.ts';
import { mappingRoute } from './mapping.ts';
import { bookingMessagesCard } from './messages.ts';
import type { Router, Visit } from './visit.ts';

function asBookingVisit(visit: Visit, values = visit.values): BookingVisit {
  const { db, parts, site, ui, request, reply, member } = visit;
  return {
    ...{ db, parts, site, ui, request, reply, values },
    viewer: member.account,
    home: '/console',
    differencesRoute: DIFFERENCES,
    show: (page) => visit.show('Bookings', page),
    ownCards: (booking) => bookingMessagesCard(visit, booking, booking.property?.timeZone),
    mappingRoute: ({ channelId, propertyId, confirmation }, pair) =>
      mappingRoute(channelId, propertyId, { ...pair, booking: confirmation }),
  };
}

export function bookingPage(router: Router): void {
  const route = '/console/bookings/:confirmation';
  const act = (visit: Visit, values = visit.values) =>
    actOnBooking(asBookingVisit(visit, values), visit.param('confirmation'));

  router.get(route, (visit) => showBooking(asBookingVisit(visit), visit.param('confirmation')));
  router.post(`${route}/resolve`, (visit) => act(visit));
  // The forms of releases up to 0.5 post to these two.
  router.post(`${route}/amount`, (visit) => {
    const { amount, hold } = visit.values;
    return act(visit, { action: 'set-amount', amount, hold });
  });
  router.post(`${route}/source`, (visit) =>
    act(visit, { action: 'set-source', source: visit.values.source }),
  );

  router.get(DIFFERENCES, (visit) => showDifferences(asBookingVisit(visit)));
  router.post(DIFFERENCES, (visit) => compareNow(asBookingVisit(visit)));
}
