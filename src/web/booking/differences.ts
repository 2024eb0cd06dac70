import { type Comparison, compareWithApaleo } from '../../domain/bookings/actions/comparison.ts';
import { reconcileNow } from '../../domain/bookings/delivery/reconcile.ts';
import {
  differingBookings,
  type Finding,
  findingsOf,
  isReconciling,
} from '../../domain/bookings/views/findings.ts';
import {
  ALL_ACCOUNTS,
  accountOf,
  bookingSearch,
  searchBookings,
} from '../../domain/bookings/views/hotel-view.ts';
import { line } from '../../platform/fields.ts';
import { parseInput } from '../../platform/refusal.ts';
import { ago, emptyState, field, withQuery } from '../shared/components.ts';
import { html, type Part } from '../shared/html.ts';
import { differenceChoices, heldChoices, type Offer } from './choices.ts';
import { differingRooms, sideBySide } from './side-by-side.ts';
import { bookingState, guestOf } from './state.ts';
import { type BookingVisit, routeOf } from './visit.ts';

const ON_A_PAGE = 10;

const differenceQuery = bookingSearch.pick({ cursor: true }).extend({ account: line(64).optional() });

/** Both versions of a booking and the choice between them. Undefined if there is nothing to compare or choose. */
export function differenceOf(offer: Offer, comparison: Comparison, findings: Finding[]): Part {
  const compared = differingRooms(comparison).map(({ reservationId }) => reservationId);
  const others = findings.filter(({ reservationId }) => !compared.includes(reservationId));
  if (compared.length === 0 && others.length === 0) return undefined;
  return [
    sideBySide(comparison),
    others.map(
      ({ reservationId, message, foundAt }) =>
        html`<p><strong>${reservationId}:</strong> ${message} <span class="quiet">Found ${ago(foundAt)}.</span></p>`,
    ),
    heldChoices(offer, comparison),
    differenceChoices(offer, comparison, findings),
  ];
}

export async function showDifferences(visit: BookingVisit) {
  const { db, ui, differencesRoute: route } = visit;
  const { account, cursor } = parseInput(differenceQuery, visit.values);
  const isOperator = visit.viewer === ALL_ACCOUNTS;
  const viewer = (isOperator && account) || visit.viewer;
  const page = await searchBookings(db, viewer, { cursor, limit: ON_A_PAGE }, differingBookings);
  const sections: Part[] = [];
  for (const booking of page.items) {
    const [comparison, findings] = [
      await compareWithApaleo(db, booking.confirmation),
      await findingsOf(db, booking),
    ];
    const offer: Offer = { visit, booking, from: 'differences' };
    const place = [isOperator && booking.account, booking.property?.name ?? booking.propertyId].filter(
      Boolean,
    );
    sections.push(html`<section><div class="heading"><div><h2>${ui.link(routeOf(visit, booking), guestOf(booking))}</h2>
<p class="quiet">${booking.id} from ${booking.channelName} · ${place.join(' · ')}</p></div>${bookingState(booking)}</div>
${differenceOf(offer, comparison, findings) ?? heldChoices(offer, comparison)}</section>`);
  }
  const empty = emptyState('No differences', 'The last comparison found nothing that waits for a choice.');
  const filter =
    isOperator && ui.filterBar(route, field({ name: 'account', label: 'Account', value: account }));
  return visit.show({
    title: 'Differences from apaleo',
    lead: 'Clashes with the front desk show at once, and all bookings are compared every six hours. A change at the desk that the partner was told of shows only on its booking.',
    back: { label: 'Bookings', route: `${visit.home}/bookings` },
    actions:
      viewer !== ALL_ACCOUNTS && ui.postButton(route, 'Compare now', '', isOperator ? { account } : {}),
    waits: await isReconciling(db, accountOf(viewer)),
    body: html`${filter}${sections.length > 0 ? sections : html`<section>${empty}</section>`}
${ui.pager(route, { account, cursor: visit.values.cursor }, page.next)}`,
  });
}

/** An operator names the account. */
export async function compareNow({
  parts,
  site,
  request,
  reply,
  values,
  viewer,
  differencesRoute,
}: BookingVisit) {
  const account =
    accountOf(viewer) ?? parseInput(differenceQuery.required({ account: true }), values).account;
  await reconcileNow(parts.engine, request.actor, account);
  const route = withQuery(differencesRoute, { account: viewer === ALL_ACCOUNTS ? account : undefined });
  return site.redirect(reply, route, 'The comparison was started. This page shows what it finds.');
}
