import { changesByPartner } from '../../domain/channels/endpoints/self-service.ts';
import type { Channel } from '../../domain/channels/schemas.ts';
import { ago, badge, card, table } from '../shared/components.ts';
import { type Html, html } from '../shared/html.ts';
import { channelRoute } from './channels.ts';
import type { Visit } from './visit.ts';

const CHANGES_SHOWN = 5;

const CHANGES: Record<string, string> = {
  'channel.endpoint_set': 'Set its URL to',
  'channel.secret_rotated': 'Replaced the signing secret',
  'channel.resynced': 'Asked for all rates and availability again',
};

export async function selfServiceCard({ db, ui }: Visit, channel: Channel): Promise<Html> {
  const [state, action, label] = channel.selfService
    ? [badge('Allowed', 'good'), '/stop-self-service', 'Stop self-service']
    : [badge('Not allowed'), '/allow-self-service', 'Allow self-service'];
  const rows = (await changesByPartner(db, channel, CHANGES_SHOWN)).map(({ at, action, origin }) => [
    ago(at),
    html`${CHANGES[action] ?? action} ${origin}`,
  ]);
  return card(
    'Self-service',
    html`<div class="row"><p>${state} With this, the partner can set and test its own URL, and replace its signing secret.</p>${ui.postButton(channelRoute(channel, action), label)}</div>
${rows.length > 0 && html`<h3>Latest changes by the partner</h3>${table(['When', 'Change'], rows, html``)}`}`,
  );
}
