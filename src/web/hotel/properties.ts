import type { Account } from '../../domain/accounts/accounts.ts';
import type { AvailabilitySource, FallbackReason } from '../../domain/accounts/availability-source.ts';
import type { Feed } from '../../domain/ari/freshness.ts';
import { ago, badge, emptyState, table } from '../shared/components.ts';
import { type Html, html } from '../shared/html.ts';

export const propertyName = (account: Account, id: string) =>
  account.properties.find((property) => property.id === id)?.name ?? id;

const NOT_CONNECTED = badge('Not connected', 'bad');

export function freshness({ status }: Account, feed: Feed | undefined): Html {
  if (status !== 'connected') return NOT_CONNECTED;
  if (!feed?.lastPushAt) return badge('Waiting for apaleo', feed?.silent ? 'bad' : 'warn');
  return html`${feed.silent ? badge('Out of date', 'bad') : badge('Current', 'good')} <span class="quiet">received ${ago(feed.lastPushAt)}</span>`;
}

const WHY_PUSHES: Record<FallbackReason, string> = {
  scope_missing: 'The gateway may not read them yet.',
  reads_failing: 'apaleo does not answer when the gateway asks.',
  pushes_lower: 'These have fewer rooms than apaleo gives when asked.',
};

function availabilityState({ status }: Account, { reason, readAt }: AvailabilitySource): Html {
  if (status !== 'connected') return NOT_CONNECTED;
  if (reason)
    return html`${badge('Minutes late', 'warn')}<small>From apaleo's regular updates. ${WHY_PUSHES[reason]}</small>`;
  if (!readAt) return badge('Waiting for apaleo', 'warn');
  return html`${badge('Read from apaleo', 'good')} <span class="quiet">${ago(readAt)}</span>`;
}

export function propertyTable(account: Account, feeds: Feed[]): Html {
  const rows = account.properties.map(({ id, name, timeZone, currency, availability }) => {
    const own = feeds.filter((feed) => feed.propertyId === id);
    const states = own.map(
      (feed) => html`<div>${freshness(account, feed)}${own.length > 1 && ` for ${feed.channelCode}`}</div>`,
    );
    const idle = account.status === 'connected' ? 'Not on a channel' : 'Not connected';
    return [
      html`${name}<small>${id}</small>`,
      html`<span class="unbroken">${timeZone}</span>`,
      currency,
      own.length > 0 ? states : html`<span class="quiet">${idle}</span>`,
      availability && availabilityState(account, availability),
    ];
  });
  return table(
    ['Property', 'Time zone', 'Currency', 'Rates and restrictions', 'Free rooms'],
    rows,
    emptyState('No properties yet', 'They appear here as soon as apaleo lists them.'),
  );
}
