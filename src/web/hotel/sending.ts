import type { Account } from '../../domain/accounts/accounts.ts';
import type { Feed } from '../../domain/ari/freshness.ts';
import type { PushState } from '../../domain/channels/push-states.ts';
import type { Channel } from '../../domain/channels/schemas.ts';
import type { Verdict } from '../../operations/health/verdict.ts';
import { ago, badge } from '../shared/components.ts';
import { type Html, html } from '../shared/html.ts';
import { freshness } from './properties.ts';

// What the pages may say about rates and availability reaching a partner.

/** Why the partner is sent no rates and availability now. It completes a sentence that ends in "because". */
export function whyNotSent({ status }: Account, channel: Channel): string | undefined {
  if (status === 'must_reconnect') return 'the connection to apaleo is lost';
  if (status !== 'connected') return 'your account is disconnected from apaleo';
  if (!channel.active) return 'the channel is switched off';
  if (channel.paused) return 'the channel is paused';
  if (!channel.endpoint) return 'it has no URL, and has to fetch them';
  if (!channel.endpoint.ari) return 'its URL is not set to get them';
  if (channel.closure) return 'its URL is being removed';
  if (!channel.hotels.some(({ mappings, removalPending }) => mappings.length > 0 && !removalPending))
    return 'no rate plan is mapped';
  return undefined;
}

const CLOSURE_BADGES = {
  confirmed: badge('Closed'),
  sending: badge('Being closed', 'warn'),
  failing: badge('Not closed', 'bad'),
  no_endpoint: badge('Not closed', 'bad'),
};

interface Delivery {
  account: Account;
  channel: Channel;
  verdicts: Verdict[];
  feed: Feed | undefined;
  push: PushState | undefined;
}

/** "Current" is said only if apaleo's newest values have reached the partner. */
export function ratesState(hotel: Channel['hotels'][number], delivery: Delivery): Html {
  const { account, channel, verdicts, feed, push } = delivery;
  const isAbout = (...causes: string[]) =>
    verdicts.some(({ cause, properties }) => causes.includes(cause) && properties.includes(hotel.property));
  if (channel.closure) return CLOSURE_BADGES[channel.closure.status];
  if (hotel.removalPending) return push ? CLOSURE_BADGES[push] : badge('Being taken off', 'warn');
  if (isAbout('missing_properties')) return badge('Not in apaleo', 'bad');
  if (account.status !== 'connected') return freshness(account, feed);
  if (!channel.active) return badge('Switched off');
  if (channel.paused) return badge('Paused', 'warn');
  if (hotel.mappings.length === 0) return badge('Nothing mapped', 'warn');
  if (channel.endpoint?.ari && (push === 'failing' || isAbout('partner_endpoint', 'rates_behind')))
    return badge('Not delivered', 'bad');
  if (!feed?.lastPushAt || feed.silent) return freshness(account, feed);
  if (!channel.endpoint?.ari)
    return html`${badge('Ready to fetch')} <span class="quiet">received ${ago(feed.lastPushAt)}</span>`;
  return push ? badge('Being sent', 'info') : freshness(account, feed);
}
