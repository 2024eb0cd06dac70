import type { PublicVerdict } from '../../operations/health/health.ts';
import {
  ago,
  type Controls,
  capitalised,
  emptyState,
  field,
  table,
  withQuery,
} from '../shared/components.ts';
import { healthBadge } from '../shared/health.ts';
import { type Html, html } from '../shared/html.ts';
import type { Page } from '../shared/site.ts';
import { HOME } from './guard.ts';
import { channelRoute, figure, shortened } from './parts.ts';

export const HEALTH = `${HOME}/health`;

const MOST_SHOWN = 200;

export function verdictTable(controls: Controls, verdicts: PublicVerdict[]): Html {
  const rows = verdicts.map(({ account, channel, status, since, reason, detail, meaning, who, advice }) => [
    html`${controls.link(withQuery(HEALTH, { account }), account)}${channel && html`<small>${controls.link(channelRoute(channel.id), channel.name)}</small>`}`,
    html`${healthBadge(status)}<small>${ago(since)}</small>`,
    html`${reason}<small>${meaning}</small>${detail && html`<small><q>${shortened(detail)}</q></small>`}`,
    html`${capitalised(who)}<small>${advice}</small>`,
  ]);
  const none = emptyState('Nothing is wrong', 'No account or channel has a verdict.');
  return table(['Account', 'Status', 'What is wrong', 'Who can mend it'], rows, none);
}

export function healthPage(controls: Controls, verdicts: PublicVerdict[], account: string | undefined): Page {
  const filter = controls.filterBar(HEALTH, field({ name: 'account', label: 'Account', value: account }));
  const rest =
    verdicts.length > MOST_SHOWN &&
    html`<p class="quiet">And ${figure(verdicts.length - MOST_SHOWN)} more. Filter by account, or run "health".</p>`;
  return {
    title: 'Health',
    lead: 'What is wrong with accounts and channels. Each hotel sees its own.',
    body: html`<section>${filter}${verdictTable(controls, verdicts.slice(0, MOST_SHOWN))}${rest}</section>`,
  };
}
