import { lackingFor } from '../../clients/apaleo/scopes.ts';
import type { Account } from '../../domain/accounts/accounts.ts';
import type { Channel } from '../../domain/channels/schemas.ts';
import { badge, card, notice } from '../shared/components.ts';
import { type Html, html } from '../shared/html.ts';
import { channelRoute } from './channels.ts';
import type { Visit } from './visit.ts';

export function offersCard({ ui, site }: Visit, account: Account, channel: Channel): Html {
  const [state, button] = channel.offers
    ? [badge('Allowed', 'good'), ui.postButton(channelRoute(channel, '/stop-offers'), 'Stop searches', '')]
    : [badge('Not allowed'), ui.postButton(channelRoute(channel, '/allow-offers'), 'Allow searches', '')];
  const lacksScope =
    channel.offers &&
    lackingFor(account.scopes, 'offers').length > 0 &&
    notice(
      'warn',
      `No search works yet: your connection to apaleo lacks the permission offers.read. Connect apaleo again. If this notice stays, ask ${site.operator} to add it.`,
    );
  return card(
    'Searches',
    html`${lacksScope}<div class="row"><p>${state} A booking site needs this to show your prices and terms for a guest's stay.</p>${button}</div>`,
  );
}
