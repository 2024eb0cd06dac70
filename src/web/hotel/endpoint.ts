import { awaitClosures } from '../../domain/channels/closure-status.ts';
import { listDeliveries } from '../../domain/channels/endpoints/deliveries.ts';
import { type EndpointTest, sendTestEvent } from '../../domain/channels/endpoints/endpoint-test.ts';
import { removeEndpoint, setEndpoint } from '../../domain/channels/endpoints/endpoints.ts';
import { lastChange } from '../../domain/channels/endpoints/last-change.ts';
import { rotateSigningSecret } from '../../domain/channels/endpoints/signing-secret.ts';
import { FORMAT_RULES } from '../../domain/channels/format-rules.ts';
import { type Channel, rotationRequest } from '../../domain/channels/schemas.ts';
import type { Refusal } from '../../platform/refusal.ts';
import { ago, card, emptyState, facts, notice, submit, table } from '../shared/components.ts';
import { type Html, html } from '../shared/html.ts';
import { resultBadge } from '../shared/messages.ts';
import { isStale, requireUnchanged } from '../shared/sent-form.ts';
import { messageName } from '../shared/words.ts';
import { backTo, channelRoute } from './channels.ts';
import { asksToCloseRooms, closeRoomsBox } from './closure.ts';
import { endpointFields, FORMAT_NAMES, requestFrom, valuesOfEndpoint } from './endpoint-form.ts';
import { Form } from './forms.ts';
import { secret } from './secret.ts';
import type { Router, Visit } from './visit.ts';

const DELIVERIES_SHOWN = 8;

const CHANGED_MEANWHILE = 'after you opened the page, so nothing was done now.';

/** The URL itself is secret, so the time of its last change stands for it. */
const versionOfUrl = async ({ db }: Visit, channel: Channel) =>
  channel.endpoint && (await lastChange(db, channel, 'channel.endpoint_set'));

const lastReplaced = ({ db }: Visit, channel: Channel) => lastChange(db, channel, 'channel.secret_rotated');

const testButton = ({ ui }: Visit, channel: Channel) =>
  ui.postButton(channelRoute(channel, '/endpoint/test'), 'Send a test event', 'primary');

function testResult({ delivery }: EndpointTest): Html {
  if (!delivery) return notice('info', 'The test event is on its way.');
  const { error, status, durationMs, at } = delivery;
  return error === null
    ? notice(
        'good',
        html`<strong>The test event arrived</strong> ${ago(at)}. The partner answered ${status} in ${durationMs} ms.`,
      )
    : notice(
        'bad',
        html`<strong>The test event failed</strong> ${ago(at)}: ${error}. Check the URL with your partner, then send another.`,
      );
}

export async function endpointCard(visit: Visit, channel: Channel, test?: EndpointTest): Promise<Html> {
  const { db, ui } = visit;
  const { endpoint } = channel;
  const route = channelRoute(channel, '/endpoint');
  if (!endpoint) {
    const advice =
      'Set one to have rates, availability and booking results sent to the partner. Until then it can fetch them.';
    return html`<section id="endpoint"><h2>Partner's URL</h2>${emptyState('No URL yet', advice, ui.linkButton(route, 'Set the URL', 'primary'))}</section>`;
  }

  const rows = (await listDeliveries(db, channel.id, DELIVERIES_SHOWN)).items.map(
    ({ at, type, hotel, error, warning }) => [
      ago(at),
      messageName(type),
      hotel,
      html`${resultBadge({ direction: 'out', error, warning })}${(error ?? warning) && html`<small>${error ?? warning}</small>`}`,
    ],
  );
  const sends = [endpoint.ari && 'Rates and availability', endpoint.events && 'Booking events'].filter(
    Boolean,
  );
  const canTest = endpoint.events && channel.active && !channel.paused;
  return html`<section id="endpoint"><div class="heading"><h2>Partner's URL</h2>
<div class="actions">${canTest && testButton(visit, channel)}${ui.linkButton(route, 'Change…')}</div></div>
${sends.length === 0 && !channel.closure && notice('warn', 'This URL gets nothing. Change it, and tick what to send.')}${test && testResult(test)}
${facts([
  ['Address', endpoint.origin],
  ['Format', FORMAT_NAMES[endpoint.format]],
  ['Gets', sends.join(', ') || 'Nothing'],
])}<h3>Latest calls</h3>${table(['When', 'Message', 'Hotel code', 'Result'], rows, html`<p class="quiet">None yet.</p>`)}</section>`;
}

async function showForm(visit: Visit, channel: Channel, refusal?: Refusal) {
  const { ui, values } = visit;
  const { endpoint } = channel;
  const route = channelRoute(channel, '/endpoint');
  const form = new Form(refusal ? values : valuesOfEndpoint(endpoint), refusal);
  const content = html`${endpointFields(form, endpoint)}
<div class="actions">${submit('Save the URL')}${ui.linkButton(channelRoute(channel), 'Cancel')}</div>`;
  const edits = await versionOfUrl(visit, channel);
  const upkeep = endpoint && [
    FORMAT_RULES[endpoint.format].hasEvents &&
      card(
        'Signing secret',
        html`<p class="quiet">The partner checks our messages with it. After you replace it, the old one works for another day.</p>
${ui.form(`${route}/rotate-secret`, submit('Replace the secret', ''), { edits: await lastReplaced(visit, channel) })}`,
      ),
    card(
      'Stop sending',
      html`<p class="quiet">The partner can still fetch rates and availability, and send bookings. Unless your rooms are closed there, it goes on selling what it last received.</p>
${ui.form(`${route}/remove`, html`${endpoint.ari && closeRoomsBox}<div class="actions">${submit('Remove the URL', 'danger')}</div>`, { edits })}`,
    ),
  ];
  return visit.show('Channels', {
    title: "Set the partner's URL",
    back: backTo(channel),
    narrow: true,
    body: html`${form.summary()}<section>${ui.form(route, content, { edits })}</section>${upkeep}`,
  });
}

function showSecret(visit: Visit, channel: Channel, signingSecret: string, canTest: boolean) {
  const body = html`<section>${secret(visit.site, signingSecret)}
${notice('warn', 'It is shown only now. Your partner needs it to check that messages come from this gateway.')}
<div class="actions">${canTest && channel.active && !channel.paused && testButton(visit, channel)}${visit.ui.linkButton(channelRoute(channel), 'Done')}</div></section>`;
  return visit.show('Channels', {
    title: 'Copy the signing secret',
    lead: `For ${channel.name}.`,
    body,
    narrow: true,
  });
}

async function save(visit: Visit, channel: Channel) {
  const current = channel.endpoint ? `The URL is now at ${channel.endpoint.origin}.` : 'The URL was removed.';
  requireUnchanged(visit.request, await versionOfUrl(visit, channel), current);
  const request = requestFrom(visit.values, channel.endpoint);
  const { signingSecret } = await setEndpoint(visit.parts, visit.actor, channel, request);
  // A partner that receives OpenTravel checks the password, so it needs no signing secret.
  if (signingSecret && FORMAT_RULES[request.format].hasEvents)
    return showSecret(visit, channel, signingSecret, request.events);
  return request.ari || request.events
    ? visit.goTo(channelRoute(channel), 'The URL is saved.')
    : visit.goTo(channelRoute(channel), 'The URL is saved, but it gets nothing.', 'warn');
}

async function askToReplaceSecret(visit: Visit, channel: Channel) {
  const last = await lastReplaced(visit, channel);
  return visit.ask('Channels', {
    title: 'Replace the signing secret?',
    follows: html`<p>You get a new secret to pass to ${channel.name}. The present one works for another day. After that, a partner that still checks with it refuses our messages.</p>
${last && notice('warn', html`It was last replaced ${ago(last)}. If your partner still uses the secret from before that, it stops working at once.`)}`,
    yes: 'Replace the secret',
    back: channelRoute(channel, '/endpoint'),
  });
}

function askToRemove(visit: Visit, channel: Channel) {
  const { endpoint, name } = channel;
  const rooms = asksToCloseRooms(visit)
    ? 'Your rooms are first closed at the partner, and the URL stays until it has confirmed that.'
    : 'Your rooms are not closed, so the partner may go on selling what it last received.';
  return visit.ask('Channels', {
    title: 'Remove the URL?',
    follows: html`<p>Nothing more is sent to ${name}. The URL, its password and the signing secret are deleted.</p>
${endpoint?.ari && channel.closure?.status !== 'confirmed' && html`<p>${rooms}</p>`}`,
    yes: 'Remove the URL',
    back: channelRoute(channel),
  });
}

export function endpointPages(router: Router): void {
  router.channelForm('/console/channels/:id/endpoint', { show: showForm, save });

  router.post('/console/channels/:id/endpoint/test', async (visit) => {
    const channel = await visit.channel();
    await sendTestEvent(visit.parts.engine, visit.actor, channel);
    return visit.goTo(channelRoute(channel, '#endpoint'));
  });

  router.post('/console/channels/:id/endpoint/rotate-secret', async (visit) => {
    const channel = await visit.channel();
    if (isStale(visit.request, await lastReplaced(visit, channel)))
      return visit.goTo(channelRoute(channel), `The secret was replaced ${CHANGED_MEANWHILE}`, 'warn');
    if (visit.mustAsk) return askToReplaceSecret(visit, channel);
    const { overlapSeconds } = rotationRequest.parse({});
    const { signingSecret } = await rotateSigningSecret(visit.parts, visit.actor, channel, overlapSeconds);
    return showSecret(visit, channel, signingSecret, channel.endpoint?.events ?? false);
  });

  router.post('/console/channels/:id/endpoint/remove', async (visit) => {
    const channel = await visit.channel();
    if (!channel.endpoint) return visit.goTo(channelRoute(channel), 'The URL had been removed already.');
    if (isStale(visit.request, await versionOfUrl(visit, channel)))
      return visit.goTo(channelRoute(channel), `The URL was changed ${CHANGED_MEANWHILE}`, 'warn');
    if (visit.mustAsk) return askToRemove(visit, channel);
    await removeEndpoint(visit.parts, visit.actor, channel, asksToCloseRooms(visit));
    await awaitClosures(visit.db, { ids: [channel.id] });
    if ((await visit.channel()).endpoint) return visit.goTo(channelRoute(channel));
    const closed =
      asksToCloseRooms(visit) && channel.endpoint?.ari && 'Your rooms are closed at the partner.';
    return visit.goTo(channelRoute(channel), `The URL is removed. ${closed || ''}`.trim());
  });
}
