import { fullName } from '../../domain/bookings/model.ts';
import { bookingSearch, type HotelBooking, searchBookings } from '../../domain/bookings/views/hotel-view.ts';
import { bookingsWith } from '../../operations/health/verdict.ts';
import { checkInput } from '../../platform/refusal.ts';
import { ago, badge, emptyState, field, table } from '../shared/components.ts';
import { type Html, html } from '../shared/html.ts';
import { refusedUnderNumber } from './messages.ts';
import type { Router, Visit } from './visit.ts';
import { dateText } from './words.ts';

const STATES: [string, string][] = [
  ['', 'All bookings'],
  ['held', 'Held'],
  ['pending', 'On their way'],
  ['synced', 'Up to date in apaleo'],
];

/** The values are the causes of the verdicts that link to this list. */
const PROBLEMS: [string, string][] = [
  ['', 'Any or none'],
  ['late_bookings', 'Late in reaching apaleo'],
  ['failed_payments', 'Failed payment or chargeback'],
  ['failed_refunds', 'Failed refund'],
  ['stuck_payments', 'Stopped capture or refund'],
];

export function guestOf({ stay, erasedAt }: HotelBooking): string {
  if (stay) return fullName(stay.rooms[0]?.primaryGuest ?? stay.booker);
  return erasedAt ? 'Details erased' : 'Guest not known';
}

export function bookingState({ sync, status, differs }: HotelBooking): Html {
  const isCancelled = status === 'cancelled';
  if (sync === 'held') return badge(isCancelled ? 'Cancellation held' : 'Held', 'warn');
  if (sync === 'pending') return badge(isCancelled ? 'Being cancelled' : 'On its way', 'info');
  if (differs) return badge('Differs in apaleo', 'warn');
  return isCancelled ? badge('Cancelled') : badge('In apaleo', 'good');
}

export function bookingTable({ ui }: Visit, bookings: HotelBooking[], whenEmpty = html``): Html {
  const rows = bookings.map((booking) => {
    const [arrival] = booking.stay?.rooms.map((room) => room.arrival).sort() ?? [];
    return [
      ui.link(`/console/bookings/${booking.confirmation}`, guestOf(booking)),
      html`${booking.id}<small>${booking.channelName}</small>`,
      arrival && html`${dateText(arrival)}<small>${booking.propertyId}</small>`,
      ago(booking.createdAt),
      bookingState(booking),
    ];
  });
  return table(['Guest', "Channel's number", 'Arrival', 'Received', 'State'], rows, whenEmpty);
}

export function bookingListPage(router: Router): void {
  router.get('/console/bookings', async (visit) => {
    const { db, ui, member } = visit;
    const { q, sync, problem, cursor } = visit.values;
    const { value: search, errors } = checkInput(bookingSearch, { q, sync, cursor });
    const among = problem ? bookingsWith(problem, member.account) : undefined;
    const page = search ? await searchBookings(db, member.account, search, among) : { items: [], next: null };
    if (!search) visit.reply.code(422);

    const fault = errors.find(({ path }) => path === 'q');
    const filters = [
      field({
        name: 'q',
        label: "Guest, channel's number or apaleo id",
        type: 'search',
        value: q,
        error: fault && `This ${fault.message}.`,
      }),
      field({ name: 'sync', label: 'State', options: STATES, value: sync }),
      field({ name: 'problem', label: 'Problem', options: PROBLEMS, value: problem }),
    ];
    const whenEmpty =
      q || sync || problem || cursor
        ? emptyState(
            'No booking matches',
            'Try the first letters of a name or number.',
            ui.linkButton('/console/bookings', 'Show all bookings'),
          )
        : emptyState('No bookings yet', 'They appear here the moment a channel sends them.');
    const body = html`<section>${ui.filterBar('/console/bookings', filters, 'Search')}${bookingTable(visit, page.items, whenEmpty)}
${ui.pager('/console/bookings', { q, sync, problem, cursor }, page.next)}</section>${await refusedUnderNumber(visit, q)}`;
    return visit.show('Bookings', {
      title: 'Bookings',
      lead: 'All that your channels have sent, newest first.',
      body,
    });
  });
}
