import type { Account } from '../../domain/accounts/accounts.ts';
import { channelsNotTold, WHY_NOT_TOLD } from '../../domain/channels/closure-status.ts';
import type { Channel } from '../../domain/channels/schemas.ts';
import { checkbox, notice } from '../shared/components.ts';
import { type Html, html } from '../shared/html.ts';
import { channelRoute } from './channels.ts';
import type { Visit } from './visit.ts';

export const closeRoomsBox = checkbox('closeRooms', 'Close my rooms at the partner', true);

export const asksToCloseRooms = ({ values }: Visit) => values.closeRooms === 'on';

/** Says whether a channel's partner knows that the rooms are closed. */
export function closureNotice({ ui }: Visit, channel: Channel): Html | undefined {
  const { closure, active, endpoint } = channel;
  const row = (words: Html, button: Html | false) => html`<div class="row"><p>${words}</p>${button}</div>`;
  if (!closure) {
    if (active || !endpoint?.ari) return undefined;
    const close = ui.postButton(channelRoute(channel, '/deactivate'), 'Close my rooms', '', {
      closeRooms: 'on',
    });
    return notice('warn', row(html`The partner has not been told, so it may still sell your rooms.`, close));
  }

  const { status, removesEndpoint } = closure;
  if (status === 'confirmed') return notice('info', 'Your rooms are closed at the partner.');
  const words =
    status === 'sending'
      ? html`<strong>Your rooms are being closed.</strong> ${WHY_NOT_TOLD[status]}`
      : html`<strong>The partner may still sell your rooms.</strong> ${WHY_NOT_TOLD[status]} Ask the partner to close them.`;
  return notice(
    status === 'sending' ? 'info' : 'bad',
    row(
      html`${words} ${removesEndpoint && 'The URL is removed once the partner has confirmed.'}`,
      removesEndpoint && ui.postButton(channelRoute(channel, '/endpoint/remove'), 'Remove the URL now'),
    ),
  );
}

/** After a disconnect, names the partners that may still sell. */
export async function notToldNotice({ db, ui }: Visit, { code, status }: Account): Promise<Html | undefined> {
  if (status !== 'disconnecting' && status !== 'disconnected') return undefined;
  const channels = await channelsNotTold(db, code);
  if (channels.length === 0) return undefined;
  const items = channels.map(
    (channel) =>
      html`<li>${ui.link(channelRoute(channel), channel.name)}: ${WHY_NOT_TOLD[channel.reason]}</li>`,
  );
  return notice(
    'bad',
    html`<p><strong>These partners may still sell your rooms.</strong> Ask them to close your rooms.</p><ul>${items}</ul>`,
  );
}
