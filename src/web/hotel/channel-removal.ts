import type { Channel } from '../../domain/channels/schemas.ts';
import { removeFromSale } from '../../domain/channels/set-up/removal.ts';
import { whatIsUnfinished } from '../../domain/channels/set-up/unfinished.ts';
import { notice } from '../shared/components.ts';
import { type Html, html } from '../shared/html.ts';
import { hotelIn } from './channel-names.ts';
import { ALL_CHANNELS, channelRoute } from './channels.ts';
import { asksToCloseRooms, closeRoomsBox } from './closure.ts';
import { propertyName } from './properties.ts';
import type { Router, Visit } from './visit.ts';

const MAY_STILL_SELL = 'The partner may still sell these rooms, so ask it to close them.';

/** What is to be removed: a channel, or one of its properties. */
interface Subject {
  hotel?: string;
  isPending: boolean;
  title: string;
  follows: Html;
  yes: string;
  done: string;
  /** Where to go once it is done. */
  onward: string;
}

async function remove(visit: Visit, channel: Channel, subject: Subject) {
  const { hotel, isPending, title, follows, yes, done, onward } = subject;
  const back = channelRoute(channel);
  const isClosed = channel.closure?.status === 'confirmed';
  const canClose = Boolean(channel.endpoint?.ari) && !isPending && !isClosed;

  const unfinished = await whatIsUnfinished(visit.db, { channelId: channel.id, hotel });
  if (unfinished) return visit.goTo(back, `Nothing was removed. ${unfinished.message}`, 'warn');
  if (visit.mustAsk) {
    const closing = canClose
      ? html`${closeRoomsBox}<p class="hint">The removal then waits until the partner has confirmed that. Otherwise the partner goes on selling what it last received.</p>`
      : !isClosed && notice('warn', MAY_STILL_SELL);
    return visit.ask('Channels', { title, follows, yes, back, fields: closing });
  }

  const closeRooms = Boolean(channel.endpoint?.ari) && asksToCloseRooms(visit);
  const removal = { hotel, closeRooms, isFinal: true };
  if (await removeFromSale(visit.parts.engine, visit.actor, channel, removal)) return visit.goTo(back);
  return closeRooms || isClosed
    ? visit.goTo(onward, `${done} The rooms are closed at the partner.`)
    : visit.goTo(onward, `${done} ${MAY_STILL_SELL}`, 'warn');
}

export const takeOffButton = ({ ui }: Visit, channel: Channel, property: string, label: string) =>
  ui.postButton(channelRoute(channel, '/take-off'), label, 'small', { property });

/** Says what a removal that has begun is waiting for. */
export async function removalNotices(visit: Visit, channel: Channel): Promise<Html[]> {
  const waiting = async (what: string, hotel: string | undefined, button: Html) => {
    const unfinished = await whatIsUnfinished(visit.db, { channelId: channel.id, hotel });
    const words =
      unfinished?.message ?? 'That happens once the partner has confirmed that the rooms are closed.';
    return notice('warn', html`<div class="row"><p><strong>${what}</strong> ${words}</p>${button}</div>`);
  };
  if (channel.removalPending) {
    const button = visit.ui.postButton(channelRoute(channel, '/remove'), 'Remove it now…');
    return [await waiting('This channel is to be removed, unless you switch it on.', undefined, button)];
  }
  const account = await visit.account();
  return Promise.all(
    channel.hotels
      .filter(({ removalPending }) => removalPending)
      .map(({ hotel, property }) =>
        waiting(
          `${propertyName(account, property)} is to be taken off.`,
          hotel,
          takeOffButton(visit, channel, property, 'Take it off now…'),
        ),
      ),
  );
}

export function removalActions(router: Router): void {
  router.post('/console/channels/:id/remove', async (visit) => {
    const channel = await visit.channel();
    return remove(visit, channel, {
      isPending: channel.removalPending === true,
      title: `Remove ${channel.name}?`,
      follows: html`<ul><li>Its API keys stop working for it. The partner can no longer book, change, cancel or refund.</li>
<li>Its mapping and URL are deleted. This cannot be undone.</li>
<li>Its bookings and payments stay, here and in apaleo.</li>
<li>A new channel for this partner would not know them, and could book them twice. To stop for a while, switch the channel off instead.</li></ul>`,
      yes: 'Remove the channel',
      done: `${channel.name} is removed.`,
      onward: ALL_CHANNELS.route,
    });
  });

  router.post('/console/channels/:id/take-off', async (visit) => {
    const channel = await visit.channel();
    const { hotel, property, removalPending } = hotelIn(visit, channel);
    const name = propertyName(await visit.account(), property);
    return remove(visit, channel, {
      hotel,
      isPending: removalPending === true,
      title: `Take ${name} off ${channel.name}?`,
      follows: html`<ul><li>The partner can no longer book, change or cancel under the hotel code ${hotel}.</li>
<li>The property's mapping is deleted. This cannot be undone.</li>
<li>Its bookings and payments stay, here and in apaleo.</li></ul>`,
      yes: 'Take the property off',
      done: `${name} is taken off.`,
      onward: channelRoute(channel),
    });
  });
}
