import { z } from 'zod';
import { keysOfChannel, revokeApiKey, rotateApiKey } from '../../domain/channels/api-keys.ts';
import { type Channel, rotationRequest } from '../../domain/channels/schemas.ts';
import { notFound, parseInput } from '../../platform/refusal.ts';
import { ago, badge, emptyState, facts, field, notice, submit, table } from '../shared/components.ts';
import { type Html, html } from '../shared/html.ts';
import { backTo, channelRoute } from './channels.ts';
import { secret } from './secret.ts';
import type { Router, Visit } from './visit.ts';

const OVERLAPS: [seconds: string, label: string][] = [
  ['86400', 'For a day'],
  ['604800', 'For a week'],
  ['0', 'Not at all: it may have leaked'],
];

const rotation = z.object({
  overlapSeconds: z.coerce.number().pipe(rotationRequest.shape.overlapSeconds.unwrap()),
});

export async function keysCard({ db, ui, site }: Visit, channel: Channel): Promise<Html> {
  const rows = (await keysOfChannel(db, channel)).map(({ id, createdAt, expiresAt, lastUsedAt, isOwn }) => {
    const at = channelRoute(channel, `/keys/${id}`);
    const own = expiresAt
      ? ui.postButton(`${at}/revoke`, 'Stop it now', 'small')
      : ui.linkButton(`${at}/rotate`, 'Replace…', 'small');
    return [
      ago(createdAt),
      lastUsedAt ? ago(lastUsedAt) : 'Not seen yet',
      expiresAt
        ? html`${badge('Replaced', 'warn')} <span class="quiet">stops ${ago(expiresAt)}</span>`
        : channel.active
          ? badge('Works', 'good')
          : badge('Refused while switched off'),
      isOwn
        ? own
        : html`<span class="quiet">The partner uses it for other hotels too, so only ${site.operator} can replace it.</span>`,
    ];
  });
  const none = emptyState(
    'No key works',
    `The partner cannot send bookings. Ask ${site.operator} for a key.`,
  );
  return html`<section id="keys"><h2>API keys</h2>${table(['Issued', 'Last used', 'State', 'Action'], rows, none)}</section>`;
}

export function showKey(visit: Visit, channel: Channel, apiKey: string, lead: string) {
  const { ui, site } = visit;
  const onward = channel.endpoint
    ? ui.linkButton(channelRoute(channel), 'Done', 'primary')
    : [
        ui.linkButton(channelRoute(channel, '/endpoint'), "Next: set the partner's URL", 'primary'),
        ui.linkButton('/console', 'Later'),
      ];
  const body = html`<section class="reference">${secret(site, apiKey)}
${notice('warn', 'It is shown only now. Pass it to your partner in a safe way: whoever has it can make bookings.')}
<h2>Your partner also needs</h2>
${facts([
  ['Gateway address', site.publicUrl],
  ['Hotel code', channel.hotels.map(({ hotel }) => hotel).join(', ')],
  ['API reference', `${site.publicUrl}/docs/partner`],
])}<div class="actions">${onward}</div></section>`;
  return visit.show('Channels', { title: 'Copy the API key', lead, body, narrow: true });
}

async function keyIn(visit: Visit) {
  const channel = await visit.channel();
  const key = (await keysOfChannel(visit.db, channel)).find(
    ({ id, isOwn }) => isOwn && id === visit.param('key'),
  );
  if (!key) throw notFound('such key that you can change');
  return { channel, key };
}

export function keyPages(router: Router): void {
  router.get('/console/channels/:id/keys/:key/rotate', async (visit) => {
    const { channel, key } = await keyIn(visit);
    const content = html`${field({
      name: 'overlapSeconds',
      label: 'The old key goes on working',
      options: OVERLAPS,
      hint: 'Once it stops, bookings are refused until your partner uses the new key.',
    })}<div class="actions">${submit('Replace the key')}${visit.ui.linkButton(channelRoute(channel), 'Cancel')}</div>`;
    return visit.show('Channels', {
      title: 'Replace the API key',
      back: backTo(channel),
      narrow: true,
      body: html`<section>${visit.ui.form(channelRoute(channel, `/keys/${key.id}/rotate`), content)}</section>`,
    });
  });

  router.post('/console/channels/:id/keys/:key/rotate', async (visit) => {
    const { channel, key } = await keyIn(visit);
    const { overlapSeconds } = parseInput(rotation, visit.values);
    const { apiKey } = await rotateApiKey(visit.db, visit.actor, key.id, overlapSeconds, channel.account);
    return showKey(visit, channel, apiKey, `The new key for ${channel.name}.`);
  });

  router.post('/console/channels/:id/keys/:key/revoke', async (visit) => {
    const { channel, key } = await keyIn(visit);
    if (visit.mustAsk)
      return visit.ask('Channels', {
        title: 'Stop the old key now?',
        follows: html`<p>Whatever ${channel.name} still sends with it is refused, bookings too. The key cannot be made to work again.</p>
<p>${key.lastUsedAt ? html`It was last used ${ago(key.lastUsedAt)}.` : 'It has not been seen in use.'}</p>`,
        yes: 'Stop the key',
        back: channelRoute(channel),
      });
    await revokeApiKey(visit.db, visit.actor, key.id, channel.account);
    return visit.goTo(channelRoute(channel), 'The old key no longer works.');
  });
}
