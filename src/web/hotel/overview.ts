import { feedsOf } from '../../domain/ari/freshness.ts';
import { searchBookings } from '../../domain/bookings/views/hotel-view.ts';
import { card } from '../shared/components.ts';
import { html } from '../shared/html.ts';
import { bookingTable } from './bookings.ts';
import { channelTable } from './channels.ts';
import { checklist } from './checklist.ts';
import { asksToConnect, connectionNotice } from './connection.ts';
import { mailInvitation } from './mail.ts';
import { propertyTable } from './properties.ts';
import { freePlansCard, roomNotices } from './room-notices.ts';
import { verdictNotices } from './verdicts.ts';
import type { Router } from './visit.ts';

const LATEST_SHOWN = 5;

/** The notice about the connection says these, and has the button. */
const IN_CONNECTION_NOTICE = ['must_reconnect', 'disconnected'];

export function overviewPage(router: Router): void {
  router.get('/console', async (visit) => {
    const { db, ui, member } = visit;
    const [account, channels, feeds, verdicts] = await Promise.all([
      visit.account(),
      visit.channels(),
      feedsOf(db, member.account),
      visit.verdicts(),
    ]);
    const { items: latest } = await searchBookings(db, account.code, { limit: LATEST_SHOWN });
    const newest = channels.findLast((channel) => channel.active) ?? channels.at(-1);
    const isSelling = latest.some((booking) => booking.channelId === newest?.id);
    // A channel that is switched off may stay so for good, and the table of channels shows it.
    const shown = verdicts.filter(({ cause }) => ![...IN_CONNECTION_NOTICE, 'channel_off'].includes(cause));
    const isCutOff = shown.some(({ topic, status }) => topic === 'connection' && status === 'failing');
    const connection = (!isCutOff || asksToConnect(visit, account)) && connectionNotice(visit, account);
    const body = html`${connection}${verdictNotices(visit, shown)}${await roomNotices(visit, account)}
${await checklist(visit, newest, isSelling)}${await mailInvitation(visit)}
${latest.length > 0 && card('Latest bookings', bookingTable(visit, latest), ui.link('/console/bookings', 'All bookings'))}
${channels.length > 0 && card('Channels', channelTable(visit, account, channels, verdicts))}
${card('Properties', propertyTable(account, feeds))}${freePlansCard(visit, account)}`;
    const lead = `apaleo account ${account.code} · signed in as ${member.name ?? member.subject}`;
    return visit.show('Overview', {
      title: account.name,
      lead,
      body,
      waits: account.status === 'disconnecting' || latest.some(({ sync }) => sync === 'pending'),
    });
  });
}
