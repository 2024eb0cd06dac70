import type { z } from 'zod';
import type { discrepancySchema } from '../../domain/bookings/actions/operator-view.ts';
import type { HeldBooking } from '../../operations/runs/held-bookings.ts';
import type { Page as List } from '../../platform/page.ts';
import { ago, type Controls, emptyState, field, table } from '../shared/components.ts';
import { type Html, html } from '../shared/html.ts';
import type { Page } from '../shared/site.ts';
import { HOME } from './guard.ts';
import { bookingRoute, problemCell, runRoute } from './parts.ts';

type AccountQuery = { account?: string | undefined; cursor?: string | undefined };

const accountFilter = (controls: Controls, route: string, { account }: AccountQuery) =>
  controls.filterBar(route, field({ name: 'account', label: 'Account', value: account }));

function nextStep(controls: Controls, { confirmation, number, runId, state, actions }: HeldBooking): Html {
  if (actions.length > 0)
    return controls.linkButton(
      bookingRoute(confirmation),
      html`Resolve…<span class="unseen"> ${number}</span>`,
      'small',
    );
  if (state === 'failed') return controls.postButton(`${runRoute(runId)}/replay`, 'Replay', 'small');
  return html`<span class="quiet">Goes on once mended</span>`;
}

export function heldPage(controls: Controls, held: List<HeldBooking>, query: AccountQuery): Page {
  const rows = held.items.map((booking) => [
    problemCell(booking.problem),
    controls.link(bookingRoute(booking.confirmation), booking.number),
    `${booking.account} · ${booking.hotel}`,
    ago(booking.since),
    nextStep(controls, booking),
  ]);
  const empty = emptyState(
    'No booking is held',
    'A booking appears here when it cannot reach apaleo without a person.',
  );
  return {
    title: 'Held bookings',
    lead: 'Accepted from a channel, and not yet in apaleo as the channel has them.',
    body: html`<section class="op-filtered op-causes op-held">${accountFilter(controls, `${HOME}/held`, query)}
${table(['Reason', 'Booking', 'Hotel', 'Since', 'Action'], rows, empty)}${controls.pager(`${HOME}/held`, query, held.next)}</section>`,
  };
}

export function discrepanciesPage(
  controls: Controls,
  found: List<z.output<typeof discrepancySchema>>,
  query: AccountQuery,
): Page {
  const route = `${HOME}/discrepancies`;
  const rows = found.items.map(
    ({ kind, message, confirmation, reservationId, account, propertyId, foundAt }) => [
      problemCell({ code: kind, message }),
      controls.link(bookingRoute(confirmation), reservationId),
      `${account} · ${propertyId}`,
      ago(foundAt),
    ],
  );
  const empty = emptyState(
    'No differences',
    'The last comparison found every booking in apaleo as the channel has it.',
  );
  return {
    title: 'Differences from apaleo',
    lead: 'Bookings are compared every six hours. A finding goes once its cause has.',
    back: { label: 'Overview', route: HOME },
    body: html`<section class="op-filtered op-causes">${accountFilter(controls, route, query)}
${table(['Finding', 'Reservation', 'Property', 'Found'], rows, empty)}${controls.pager(route, query, found.next)}</section>`,
  };
}
