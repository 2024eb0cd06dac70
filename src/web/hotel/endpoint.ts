import { awaitClosures } from '../../domain/channels/closure-status.ts';
import { listDeliveries } from '../../domain/channels/endpoints/deliveries.ts';
import { type EndpointTest, lastTest, sendTestEvent } from '../../domain/channels/endpoints/endpoint-test.ts';
import { removeEndpoint, setEndpoint } from '../../domain/channels/endpoints/endpoints.ts';
import { rotateSigningSecret } from '../../domain/channels/endpoints/signing-secret.ts';
import { FORMAT_RULES } from '../../domain/channels/format-rules.ts';
import { type Channel, rotationRequest } from '../../domain/channels/schemas.ts';
import type { Refusal } from '../../platform/refusal.ts';
import { ago, card, emptyState, facts, notice, submit, table } from '../shared/components.ts';
import { type Html, html } from '../shared/html.ts';
import { resultBadge } from '../shared/messages.ts';
import { backTo, channelRoute } from './channels.ts';
import { asksToCloseRooms, closeRoomsBox } from './closure.ts';
import { endpointFields, FORMAT_NAMES, requestFrom, valuesOfEndpoint } from './endpoint-form.ts';
import { Form } from './forms.ts';
import { secret } from './secret.ts';
import type { Router, Visit } from './visit.ts';
import { messageName } from './words.ts';

const DELIVERIES_SHOWN = 8;

const testButton = ({ ui }: Visit, channel: Channel) =>
  ui.postButton(channelRoute(channel, '/endpoint/test'), 'Send a test event', 'primary');

function testResult({ delivery }: EndpointTest): Html {
  if (!delivery) return notice('info', 'The test event is on its way. Reload this page to see the answer.');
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

export async function endpointCard(visit: Visit, channel: Channel): Promise<Html> {
  const { db, ui } = visit;
  const { endpoint } = channel;
  const route = channelRoute(channel, '/endpoint');
  if (!endpoint) {
    const advice =
      'Set one to have rates, availability and booking results sent to the partner. Until then it can fetch them.';
    return html`<section id="endpoint"><h2>Partner's URL</h2>${emptyState('No URL yet', advice, ui.linkButton(route, 'Set the URL', 'primary'))}</section>`;
  }

  const test = await lastTest(db, channel.id);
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
${test && testResult(test)}
${facts([
  ['Address', endpoint.origin],
  ['Format', FORMAT_NAMES[endpoint.format]],
  ['Gets', sends.join(', ') || 'Nothing'],
])}<h3>Latest calls</h3>${table(['When', 'Message', 'Hotel code', 'Result'], rows, html`<p class="quiet">None yet.</p>`)}</section>`;
}

function showForm(visit: Visit, channel: Channel, refusal?: Refusal) {
  const { ui, values } = visit;
  const { endpoint } = channel;
  const route = channelRoute(channel, '/endpoint');
  const form = new Form(refusal ? values : valuesOfEndpoint(endpoint), refusal);
  const content = html`${endpointFields(form, endpoint)}
<div class="actions">${submit('Save the URL')}${ui.linkButton(channelRoute(channel), 'Cancel')}</div>`;
  const upkeep = endpoint && [
    card(
      'Signing secret',
      html`<p class="quiet">The partner checks our messages with it. After you replace it, the old one works for another day.</p>
${ui.postButton(`${route}/rotate-secret`, 'Replace the secret')}`,
    ),
    card(
      'Stop sending',
      html`<p class="quiet">The partner can still fetch rates and availability, and send bookings. Unless your rooms are closed there, it goes on selling what it last received.</p>
${ui.form(`${route}/remove`, html`${endpoint.ari && closeRoomsBox}<div class="actions">${submit('Remove the URL', 'danger')}</div>`)}`,
    ),
  ];
  return visit.show('Channels', {
    title: "Set the partner's URL",
    back: backTo(channel),
    narrow: true,
    body: html`${form.summary()}<section>${ui.form(route, content)}</section>${upkeep}`,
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
  const request = requestFrom(visit.values, channel.endpoint);
  const { signingSecret } = await setEndpoint(visit.parts, visit.actor, channel, request);
  // A partner that receives OpenTravel checks the password, so it needs no signing secret.
  return signingSecret && FORMAT_RULES[request.format].hasEvents
    ? showSecret(visit, channel, signingSecret, request.events)
    : visit.goTo(channelRoute(channel), 'The URL is saved.');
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
    const { overlapSeconds } = rotationRequest.parse({});
    const { signingSecret } = await rotateSigningSecret(visit.parts, visit.actor, channel, overlapSeconds);
    return showSecret(visit, channel, signingSecret, channel.endpoint?.events ?? false);
  });

  router.post('/console/channels/:id/endpoint/remove', async (visit) => {
    const channel = await visit.channel();
    await removeEndpoint(visit.parts, visit.actor, channel, asksToCloseRooms(visit));
    await awaitClosures(visit.db, { ids: [channel.id] });
    if ((await visit.channel()).endpoint) return visit.goTo(channelRoute(channel));
    const closed =
      asksToCloseRooms(visit) && channel.endpoint?.ari && 'Your rooms are closed at the partner.';
    return visit.goTo(channelRoute(channel), `The URL is removed. ${closed || ''}`.trim());
  });
}
