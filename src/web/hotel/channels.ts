import type { Account } from '../../domain/accounts/accounts.ts';
import type { Channel } from '../../domain/channels/schemas.ts';
import { channelHealth } from '../../operations/health/health.ts';
import type { Verdict } from '../../operations/health/verdict.ts';
import { badge, emptyState, table } from '../shared/components.ts';
import { healthBadge } from '../shared/health.ts';
import { type Html, html } from '../shared/html.ts';
import { propertyName } from './properties.ts';
import { removedCard } from './removed-channels.ts';
import type { Router, Visit } from './visit.ts';

export const channelRoute = ({ id }: Pick<Channel, 'id'>, rest = '') => `/console/channels/${id}${rest}`;

export const backTo = (channel: Channel) => ({ label: channel.name, route: channelRoute(channel) });

export const ALL_CHANNELS = { label: 'Channels', route: '/console/channels' };

export function channelState({ id, active, paused, removalPending }: Channel, verdicts: Verdict[]): Html {
  if (removalPending) return badge('Being removed', 'warn');
  if (!active) return badge('Switched off');
  const { status } = channelHealth(verdicts, id);
  if (status === 'paused' && !paused) return badge('Not connected');
  return status === 'ok' ? badge('On', 'good') : healthBadge(status);
}

export function channelTable(
  { ui }: Visit,
  account: Account,
  channels: Channel[],
  verdicts: Verdict[],
): Html {
  const rows = channels.map((channel) => [
    ui.link(channelRoute(channel), channel.name),
    channel.hotels.map(({ property }) => propertyName(account, property)).join(', '),
    channel.endpoint?.origin ?? html`<span class="quiet">None</span>`,
    channelState(channel, verdicts),
  ]);
  return table(
    ['Channel', 'Properties', "Partner's URL", 'State'],
    rows,
    emptyState('No channels yet', 'Add one for each channel manager or booking site that sells your rooms.'),
  );
}

export function channelListPage(router: Router): void {
  router.get('/console/channels', async (visit) =>
    visit.show('Channels', {
      title: 'Channels',
      lead: 'The partners that sell your rooms.',
      actions: visit.ui.linkButton('/console/channels/new', 'Add a channel', 'primary'),
      body: html`<section>${channelTable(visit, await visit.account(), await visit.channels(), await visit.verdicts())}</section>${await removedCard(visit)}`,
    }),
  );
}
