import type { Account } from '../../accounts/accounts.ts';
import type { Feed } from '../../ari/freshness.ts';
import { ago, badge, emptyState, notice, type Tone, table } from '../components.ts';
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

export const propertyName = (account: Account, id: string) =>
  account.properties.find((property) => property.id === id)?.name ?? id;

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

export function freshness(feed: Feed | undefined): Html {
  if (!feed?.lastPushAt) return badge('Waiting for apaleo', feed?.silent ? 'bad' : 'warn');
  return html`${feed.silent ? badge('Out of date', 'bad') : badge('Current', 'good')} <span class="quiet">received ${ago(feed.lastPushAt)}</span>`;
}

export function propertyTable(account: Account, feeds: Feed[]): Html {
  const rows = account.properties.map(({ id, name, timeZone, currency }) => {
    const own = feeds.filter((feed) => feed.propertyId === id);
    const states = own.map(
      (feed) => html`<div>${freshness(feed)}${own.length > 1 && ` for ${feed.channelCode}`}</div>`,
    );
    const idle = account.status === 'connected' ? 'Not on a channel' : 'Not connected';
    return [
      html`${name}<small>${id}</small>`,
      timeZone,
      currency,
      own.length > 0 ? states : html`<span class="quiet">${idle}</span>`,
    ];
  });
  return table(
    ['Property', 'Time zone', 'Currency', 'Rates and availability'],
    rows,
    emptyState('No properties yet', 'They appear here as soon as apaleo lists them.'),
  );
}
