import type { HotelBooking } from '../../domain/bookings/views/hotel-view.ts';
import { listWholeMessages, messageQuery } from '../../domain/channels/messages/read.ts';
import type { Channel } from '../../domain/channels/schemas.ts';
import { partnerCode } from '../../platform/fields.ts';
import { checkInput } from '../../platform/refusal.ts';
import { card, withQuery } from '../shared/components.ts';
import { type Html, html } from '../shared/html.ts';
import { messageFilters, messageList } from '../shared/messages.ts';
import { messageName } from '../shared/words.ts';
import { backTo, channelRoute } from './channels.ts';
import type { Router, Visit } from './visit.ts';

const ON_A_PAGE = 25;
const ON_A_CARD = 10;
const REFUSED_ON_A_CARD = 3;

const wording = { nameOf: messageName };

export async function bookingMessagesCard(
  { db, ui, member }: Visit,
  booking: HotelBooking,
  timeZone?: string,
): Promise<Html> {
  const { channelId: channel, id: bookingNumber, hotel } = booking;
  const query = { channel, bookingNumber, mayBeOfHotel: hotel, limit: ON_A_CARD };
  const { items, next } = await listWholeMessages(db, { account: member.account }, query);
  const all =
    next &&
    ui.linkButton(withQuery(channelRoute({ id: channel }, '/messages'), { bookingNumber }), 'Show all');
  return card('Messages', messageList(items, { ...wording, timeZone }), all);
}

export async function channelMessagesCard({ db, ui }: Visit, channel: Channel): Promise<Html> {
  const query = { channel: channel.id, direction: 'in' as const, failed: true, limit: REFUSED_ON_A_CARD };
  const { items } = await listWholeMessages(db, { account: channel.account }, query);
  const all = ui.linkButton(channelRoute(channel, '/messages'), 'All messages');
  return card('Latest refused messages', messageList(items, wording), all);
}

/** A refused booking was never stored, so a search of the bookings cannot find it. */
export async function refusedUnderNumber(visit: Visit, searched: string | undefined) {
  const bookingNumber = partnerCode.safeParse(searched).data;
  if (!bookingNumber) return undefined;
  const query = { bookingNumber, inAnyCase: true, direction: 'in' as const, failed: true, limit: ON_A_CARD };
  const { items } = await listWholeMessages(visit.db, { account: visit.member.account }, query);
  if (items.length === 0) return undefined;
  const names = new Map((await visit.channels()).map(({ id, name }) => [id, name]));
  return card(
    'Refused messages with this number',
    html`<p class="quiet">A refused message books and changes nothing. The partner has to send it again.</p>
${messageList(items, { ...wording, channelOf: ({ channel }) => names.get(channel ?? '') })}`,
  );
}

export function messagePage(router: Router): void {
  router.get('/console/channels/:id/messages', async (visit) => {
    const { db, ui } = visit;
    const channel = await visit.channelOrRemoved();
    const { bookingNumber, failed, cursor } = visit.values;
    const asked = { bookingNumber, failed, cursor };
    const { value: query, errors } = checkInput(messageQuery, { ...asked, limit: ON_A_PAGE });
    if (!query) visit.reply.code(422);
    const page =
      query &&
      (await listWholeMessages(
        db,
        { account: channel.account },
        { ...query, channel: channel.id, inAnyCase: true },
      ));

    const fault = errors.find(({ path }) => path === 'bookingNumber');
    const filters = messageFilters(asked, fault && `This ${fault.message}.`);
    const route = channelRoute(channel, '/messages');
    return visit.show('Channels', {
      title: 'Messages',
      lead: `What ${channel.name} sent and was sent, newest first.`,
      back: backTo(channel),
      body: html`<section>${ui.filterBar(route, filters, 'Search')}${messageList(page?.items ?? [], wording)}${ui.pager(route, asked, page?.next)}</section>`,
    });
  });
}
