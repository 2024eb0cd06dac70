import type { Account } from '../accounts/accounts.ts';
import type { Channel } from '../channels/schemas.ts';
import { type Html, html } from './html.ts';
import type { Page, Site } from './site.ts';

/** A button that posts to a console route. */
export type PostButton = (route: string, label: string, style?: string) => Html;

const STATUS = {
  connected: html`<span class="good">Connected.</span> Bookings and availability flow by themselves.`,
  must_reconnect: html`<span class="bad">Reconnect needed.</span> apaleo no longer accepts the gateway's access. Bookings are kept, and go through once you connect again.`,
  disconnecting: html`<span class="bad">Disconnecting.</span> The gateway is removing its subscriptions at apaleo.`,
  disconnected: html`<span class="bad">Disconnected.</span> Your channels and history are kept in case you connect again.`,
};

function table(headings: string[], rows: (Html | string)[][], whenEmpty: string): Html {
  if (rows.length === 0) return html`<p class="quiet">${whenEmpty}</p>`;
  return html`<table><thead><tr>${headings.map((heading) => html`<th scope="col">${heading}</th>`)}</tr></thead>
<tbody>${rows.map((cells) => html`<tr>${cells.map((cell) => html`<td>${cell}</td>`)}</tr>`)}</tbody></table>`;
}

function connection(site: Site, { status, missingScopes }: Account): Html {
  const needsMore = status === 'connected' && missingScopes.length > 0;
  const canDisconnect = status === 'connected' || status === 'must_reconnect';
  return html`<section><h2>apaleo</h2><p>${STATUS[status]}</p>
${needsMore && html`<p><span class="bad">Reconnect needed.</span> The gateway now also needs: ${missingScopes.join(', ')}.</p>`}
<p class="actions">${(status !== 'connected' || needsMore) && site.connectButton}
${canDisconnect && html`<a class="button" href="${site.path('/console/disconnect')}">Disconnect…</a>`}</p></section>`;
}

function channelRow(post: PostButton, { id, name, active, hotels }: Channel): (Html | string)[] {
  const at = `/console/channels/${id}`;
  const buttons = active
    ? [post(`${at}/resync`, 'Resend ARI'), post(`${at}/deactivate`, 'Switch off')]
    : post(`${at}/activate`, 'Switch on');
  return [
    name,
    hotels.map((hotel) => hotel.property).join(', '),
    active ? 'On' : 'Off',
    html`<div class="actions">${buttons}</div>`,
  ];
}

export function accountPage(site: Site, post: PostButton, account: Account, channels: Channel[]): Page {
  const properties = account.properties.map(({ id, name, timeZone, currency }) => [
    name,
    id,
    timeZone,
    currency,
  ]);
  const members = account.members.map(({ name, subject, joinedAt }) => [
    name ?? subject,
    joinedAt.toISOString().slice(0, 10),
  ]);
  const body = html`<p class="quiet">apaleo account ${account.code}</p>
${connection(site, account)}
<section><h2>Properties</h2>
${table(['Name', 'Code', 'Time zone', 'Currency'], properties, 'None yet. They appear here as soon as apaleo lists them.')}</section>
<section><h2>Channels</h2>
${table(
  ['Name', 'Properties', 'State', 'Actions'],
  channels.map((channel) => channelRow(post, channel)),
  'None yet. Whoever runs the gateway adds one for each of your sales partners.',
)}</section>
<section><h2>Members</h2>
${table(['Name', 'Since'], members, 'None.')}<div class="actions">${post('/console/invitations', 'Invite a colleague')}</div></section>`;
  return { title: account.name, body, aside: post('/console/sign-out', 'Sign out') };
}
