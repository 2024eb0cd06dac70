import { feedsOf } from '../../domain/ari/freshness.ts';
import { searchBookings } from '../../domain/bookings/views/hotel-view.ts';
import { card, notice } from '../shared/components.ts';
import { html } from '../shared/html.ts';
import { bookingTable } from './bookings.ts';
import { channelTable } from './channels.ts';
import { checklist } from './checklist.ts';
import { connectionNotice } from './connection.ts';
import { propertyTable } from './properties.ts';
import { freePlansCard, roomNotices } from './room-notices.ts';
import type { Router, Visit } from './visit.ts';

const LATEST_SHOWN = 5;
const HELD_COUNTED = 20;

async function heldNotice({ db, member, ui }: Visit) {
  const { items, next } = await searchBookings(db, member.account, { sync: 'held', limit: HELD_COUNTED });
  const [first, second] = items;
  if (!first) return undefined;
  const [words, route] = second
    ? [`${next ? 'More than ' : ''}${items.length} bookings are held.`, '/console/bookings?sync=held']
    : ['One booking is held.', `/console/bookings/${first.confirmation}`];
  return notice(
    'warn',
    html`<div class="row"><p><strong>${words}</strong> apaleo does not have what the channel last sent.</p>${ui.linkButton(route, 'See why')}</div>`,
  );
}

export function overviewPage(router: Router): void {
  router.get('/console', async (visit) => {
    const { db, ui, member } = visit;
    const [account, channels, feeds] = await Promise.all([
      visit.account(),
      visit.channels(),
      feedsOf(db, member.account),
    ]);
    const { items: latest } = await searchBookings(db, account.code, { limit: LATEST_SHOWN });
    const newest = channels.findLast((channel) => channel.active) ?? channels.at(-1);
    const isSelling = latest.some((booking) => booking.channelId === newest?.id);
    const body = html`${connectionNotice(visit, account)}${await heldNotice(visit)}${await roomNotices(visit, account)}
${await checklist(visit, newest, isSelling)}
${latest.length > 0 && card('Latest bookings', bookingTable(visit, latest), ui.link('/console/bookings', 'All bookings'))}
${channels.length > 0 && card('Channels', channelTable(visit, account, channels))}
${card('Properties', propertyTable(account, feeds))}${freePlansCard(visit, account)}`;
    const lead = `apaleo account ${account.code} · signed in as ${member.name ?? member.subject}`;
    return visit.show('Overview', { title: account.name, lead, body });
  });
}
