import type { Account } from '../../accounts/accounts.ts';
import { notice, type Tone } from '../components.ts';
import { type Html, html } from '../html.ts';
import type { Site } from '../site.ts';

const STATUS: Record<Account['status'], [Tone, string, string]> = {
  connected: ['good', 'Connected.', 'The gateway has access to your apaleo account.'],
  must_reconnect: [
    'bad',
    'Reconnect needed.',
    "apaleo no longer accepts the gateway's access. Bookings are kept, and go through once you connect again.",
  ],
  disconnecting: ['warn', 'Disconnecting.', 'The gateway is removing its subscriptions at apaleo.'],
  disconnected: ['bad', 'Disconnected.', 'Your channels and history are kept in case you connect again.'],
};

export const isHealthy = ({ status, missingScopes }: Account) =>
  status === 'connected' && missingScopes.length === 0;

export function connectionNotice(site: Site, account: Account): Html {
  const lacksScopes = account.status === 'connected' && account.missingScopes.length > 0;
  const [tone, title, advice] = lacksScopes
    ? ([
        'warn',
        'Reconnect needed.',
        `The gateway now also needs: ${account.missingScopes.join(', ')}.`,
      ] as const)
    : STATUS[account.status];
  return notice(
    tone,
    html`<div class="row"><p><strong>${title}</strong> ${advice}</p>${!isHealthy(account) && site.connectButton}</div>`,
  );
}
