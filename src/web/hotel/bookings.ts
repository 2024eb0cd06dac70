import { bookingSearch, type HotelBooking, searchBookings } from '../../domain/bookings/views/hotel-view.ts';
import { bookingsWith } from '../../operations/health/verdict.ts';
import { checkInput, invalidInput } from '../../platform/refusal.ts';
import { INCOMPLETE, noBookings, searchFields, bookingTable as sharedTable } from '../booking/list.ts';
import { field } from '../shared/components.ts';
import { html } from '../shared/html.ts';
import { faultInWords } from '../shared/labels.ts';
import { refusedUnderNumber } from './messages.ts';
import type { Router, Visit } from './visit.ts';

const ROUTE = '/console/bookings';
export const DIFFERENCES = '/console/differences';

/** The values are the causes of the verdicts that link to this list. */
const PROBLEMS: [string, string][] = [
  ['', 'Any or none'],
  ['late_bookings', 'Late in reaching apaleo'],
  ['failed_payments', 'Failed payment or chargeback'],
  ['failed_refunds', 'Failed refund'],
  ['stuck_payments', 'Stopped capture or refund'],
];

export const bookingTable = ({ ui, values }: Visit, bookings: HotelBooking[], whenEmpty = html``) =>
  sharedTable({ ui, home: '/console', text: values.q }, bookings, whenEmpty);

export function bookingListPage(router: Router): void {
  router.get(ROUTE, async (visit) => {
    const { db, ui, member } = visit;
    const { q, cursor } = visit.values;
    const [sync, problem] = [visit.values.sync?.toLowerCase(), visit.values.problem?.toLowerCase()];
    const { value: search, errors } = checkInput(bookingSearch, { q, sync, cursor });
    const fault = errors.find(({ path }) => path === 'q');
    // Only what was typed can be corrected in the form.
    if (!search && !fault) throw invalidInput(errors);
    const among = problem ? bookingsWith(problem, member.account) : undefined;
    const page = search && (await searchBookings(db, member.account, search, among));
    const { items = [], next, isComplete = true } = page ?? {};
    if (!search) visit.reply.code(422);

    const filters = [
      searchFields({ q, sync }, fault && `This ${faultInWords(fault.message)}.`),
      field({ name: 'problem', label: 'Problem', options: PROBLEMS, value: problem }),
    ];
    const whenEmpty = search && noBookings(ui, ROUTE, Boolean(q || sync || problem || cursor));
    const body = html`${!isComplete && INCOMPLETE}<section>${ui.filterBar(ROUTE, filters, 'Search')}${bookingTable(visit, items, whenEmpty)}
${ui.pager(ROUTE, { q, sync, problem, cursor }, next)}</section>${await refusedUnderNumber(visit, q)}`;
    return visit.show('Bookings', {
      title: 'Bookings',
      lead: 'All that your channels have sent, newest first.',
      actions: ui.linkButton(DIFFERENCES, 'Differences from apaleo'),
      waits: !isComplete || items.some((booking) => booking.sync === 'pending'),
      body,
    });
  });
}
