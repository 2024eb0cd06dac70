import { listChannels } from '../../domain/channels/read-channels.ts';
import type { Channel } from '../../domain/channels/schemas.ts';
import { ago, card, table } from '../shared/components.ts';
import { type Html, html } from '../shared/html.ts';
import type { Visit } from './visit.ts';

const REMOVED_SHOWN = 50;

/** Old bookings and mails still link to a channel that was removed. */
export function showRemoved(visit: Visit, { id, name }: Channel, removedAt: Date) {
  const { ui } = visit;
  return visit.show('Channels', {
    title: name,
    back: { label: 'Channels', route: '/console/channels' },
    narrow: true,
    body: html`<section><p>This channel was removed ${ago(removedAt)}. Its bookings and payments stay.</p>
<div class="actions">${ui.linkButton('/console/bookings', 'Bookings')}${ui.linkButton(`/console/channels/${id}/messages`, 'Messages')}</div></section>`,
  });
}

export async function removedCard({ db, ui, member }: Visit): Promise<Html | false> {
  const { items } = await listChannels(db, { account: member.account, removed: true, limit: REMOVED_SHOWN });
  const rows = items.map(({ id, name, removedAt }) => [
    ui.link(`/console/channels/${id}`, name),
    removedAt && ago(removedAt),
  ]);
  return rows.length > 0 && card('Removed channels', table(['Channel', 'Removed'], rows, html``));
}
