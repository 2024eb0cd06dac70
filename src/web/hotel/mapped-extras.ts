import type { Channel } from '../../domain/channels/schemas.ts';
import { editMapping } from '../../domain/channels/set-up/edit-mapping.ts';
import { card, table, withQuery } from '../shared/components.ts';
import { type Html, html } from '../shared/html.ts';
import { hotelIn } from './channel-names.ts';
import { channelRoute } from './channels.ts';
import type { Router, Visit } from './visit.ts';

export function extrasCard({ ui }: Visit, channel: Channel, hotel: Channel['hotels'][number]): Html {
  const route = channelRoute(channel, '/unmap-extra');
  const rows = hotel.extras.map(({ code, serviceId }) => [
    serviceId,
    code,
    ui.postButton(route, 'Take out…', 'small', { property: hotel.property, code }),
  ]);
  return card(
    'Extras',
    html`<p class="quiet">You map an extra on the page of a booking that lacks it.</p>${table(['Service in apaleo', "Partner's code", 'Action'], rows, html``)}`,
  );
}

export function extrasActions(router: Router): void {
  router.post('/console/channels/:id/unmap-extra', async (visit) => {
    const channel = await visit.channel();
    const { hotel, property, extras } = hotelIn(visit, channel);
    const extra = extras.find(({ code }) => code === visit.values.code);
    const back = withQuery(channelRoute(channel, '/mapping'), { property });
    if (!extra) return visit.goTo(back, 'That extra had been taken out already.');
    if (visit.mustAsk)
      return visit.ask('Channels', {
        title: `Take the extra ${extra.code} out of the mapping?`,
        follows: html`<p>It is no longer booked as ${extra.serviceId}. A booking or change that has it arrives without it, and with a warning. You can map it anew on that booking's page.</p>`,
        yes: 'Take it out',
        back,
      });
    await editMapping(visit.parts, visit.actor, { channelId: channel.id, hotel }, (present) => ({
      extras: present.extras.filter(({ code }) => code !== extra.code),
    }));
    return visit.goTo(back, `${extra.code} is no longer mapped.`);
  });
}
