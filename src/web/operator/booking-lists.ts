import type { searchBookings } from '../../domain/bookings/views/hotel-view.ts';
import type { HeldBooking } from '../../operations/runs/held-bookings.ts';
import type { Subject } from '../../operations/runs/subjects.ts';
import type { Page as List } from '../../platform/page.ts';
import { bookingTable, INCOMPLETE, noBookings, searchFields } from '../booking/list.ts';
import { reasonFor } from '../booking/reasons.ts';
import { ago, type Controls, emptyState, field, hidden, table } from '../shared/components.ts';
import { type Html, html } from '../shared/html.ts';
import type { Page } from '../shared/site.ts';
import { HOME } from './guard.ts';
import { bookingRoute, problemCell, runRoute } from './parts.ts';

export const BOOKINGS = `${HOME}/bookings`;
export const DIFFERENCES = `${HOME}/discrepancies`;

type Query = Record<string, string | undefined>;

const accountField = ({ account }: Query) => field({ name: 'account', label: 'Account', value: account });

export function bookingsPage(
  controls: Controls,
  found: Awaited<ReturnType<typeof searchBookings>>,
  query: Query,
): Page {
  const { items, next, isComplete } = found;
  const filters = [searchFields(query), accountField(query), hidden({ channel: query.channel })];
  const listing = { ui: controls, home: HOME, text: query.q, showsAccount: true };
  const whenEmpty = noBookings(controls, BOOKINGS, Object.keys(query).length > 0);
  return {
    title: 'Bookings',
    lead: query.channel
      ? html`Those of ${items[0]?.channelName ?? 'one channel'}, newest first. ${controls.link(BOOKINGS, 'Show all channels')}`
      : 'Those of all accounts, newest first.',
    actions: [controls.linkButton(DIFFERENCES, 'Differences from apaleo')],
    waits: !isComplete || items.some(({ sync }) => sync === 'pending'),
    body: html`${!isComplete && INCOMPLETE}<section>${controls.filterBar(BOOKINGS, filters, 'Search')}
${bookingTable(listing, items, whenEmpty)}${controls.pager(BOOKINGS, query, next)}</section>`,
  };
}

function nextStep(controls: Controls, booking: HeldBooking): Html {
  const { confirmation, number, runId, state, actions, problem } = booking;
  const { offers } = reasonFor(problem?.code ?? '');
  if (actions.length > 0 || offers === 'mapping' || offers === 'source')
    return controls.linkButton(
      bookingRoute(confirmation),
      html`Resolve…<span class="unseen"> ${number}</span>`,
      'small',
    );
  if (state === 'failed') return controls.postButton(`${runRoute(runId)}/replay`, 'Replay', 'small');
  return html`<span class="quiet">Goes on once mended</span>`;
}

export function heldPage(
  controls: Controls,
  held: List<HeldBooking>,
  subjects: Map<string, Subject>,
  query: Query,
): Page {
  const route = `${HOME}/held`;
  const rows = held.items.map((booking) => {
    const { number, channelName } = subjects.get(booking.runId) ?? {};
    return [
      html`<div>${reasonFor(booking.problem?.code ?? '').name}</div>${problemCell(booking.problem)}`,
      html`${controls.link(bookingRoute(booking.confirmation), number ?? booking.number)}<small>${channelName}</small>`,
      `${booking.account} · ${booking.hotel}`,
      ago(booking.since),
      nextStep(controls, booking),
    ];
  });
  const empty = emptyState(
    'No booking is held',
    'A booking appears here when it cannot reach apaleo without a person.',
  );
  return {
    title: 'Held bookings',
    lead: 'Accepted from a channel, and not yet in apaleo as the channel has them.',
    body: html`<section class="op-filtered op-causes op-held">${controls.filterBar(route, accountField(query))}
${table(['Reason', 'Booking', 'Hotel', 'Since', 'Action'], rows, empty)}${controls.pager(route, query, held.next)}</section>`,
  };
}
