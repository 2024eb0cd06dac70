import { lackingFor } from '../../clients/apaleo/scopes.ts';
import type { Account } from '../../domain/accounts/accounts.ts';
import type { Channel } from '../../domain/channels/schemas.ts';
import { badge, card, notice } from '../shared/components.ts';
import { type Html, html } from '../shared/html.ts';
import { channelRoute } from './channels.ts';
import type { Visit } from './visit.ts';

/** Why a partner that is allowed to search gets no offers. */
export function whyNoOffers({ site }: Visit, account: Account, channel: Channel): string | undefined {
  if (account.status !== 'connected') return 'No search works while your account is not connected to apaleo.';
  if (!channel.active) return 'No search works while the channel is switched off.';
  if (channel.hotels.length === 0) return 'No search works while the channel has no property.';
  if (lackingFor(account.scopes, 'offers').length === 0) return undefined;
  return `No search works yet: your connection to apaleo lacks the permission offers.read. Connect apaleo again. If this notice stays, ask ${site.operator} to add it.`;
}

export function offersCard(visit: Visit, account: Account, channel: Channel): Html {
  const { ui } = visit;
  const fault = channel.offers && whyNoOffers(visit, account, channel);
  const [state, button] = channel.offers
    ? [
        badge('Allowed', fault ? 'warn' : 'good'),
        ui.postButton(channelRoute(channel, '/stop-offers'), 'Stop searches', ''),
      ]
    : [badge('Not allowed'), ui.postButton(channelRoute(channel, '/allow-offers'), 'Allow searches', '')];
  return card(
    'Searches',
    html`${fault && notice('warn', fault)}<div class="row"><p>${state} A booking site needs this to show your prices and terms for a guest's stay.</p>${button}</div>`,
  );
}
