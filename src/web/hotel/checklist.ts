import { keysOfChannel } from '../../domain/channels/api-keys.ts';
import { listDeliveries } from '../../domain/channels/endpoints/deliveries.ts';
import { lastTest } from '../../domain/channels/endpoints/endpoint-test.ts';
import { pushStates } from '../../domain/channels/push-states.ts';
import type { Channel } from '../../domain/channels/schemas.ts';
import type { Database } from '../../platform/database/database.ts';
import { badge } from '../shared/components.ts';
import { type Html, html } from '../shared/html.ts';
import { channelRoute } from './channels.ts';
import { isPayReady, readPaySetUp } from './pay-readiness.ts';
import type { Visit } from './visit.ts';

interface Step {
  title: string;
  advice: string;
  isDone: boolean;
  /** Missing while the step cannot be taken yet. */
  action?: [route: string, label: string] | undefined;
  isOptional?: boolean;
}

async function hasConfirmedRates(db: Database, channel: Channel): Promise<boolean> {
  const [last] = (await listDeliveries(db, channel.id, 1)).items;
  const isFailing = [...(await pushStates(db, channel)).values()].includes('failing');
  return last?.error === null && !isFailing;
}

async function stepsFor(visit: Visit, channel: Channel | undefined): Promise<Step[]> {
  const { db, hasPay } = visit;
  const at = (route: string, label: string): Step['action'] =>
    channel && [channelRoute(channel, route), label];
  const test = channel && (await lastTest(db, channel.id));
  const endpoint = channel?.endpoint;
  const getsAnything = Boolean(endpoint?.ari || endpoint?.events);
  const steps: Step[] = [
    {
      title: 'Add a channel',
      advice: 'One for each partner that sells your rooms.',
      isDone: channel !== undefined,
      action: ['/console/channels/new', 'Add a channel'],
    },
    {
      title: 'Check the mapping',
      advice: 'We propose one from your rate plans in apaleo.',
      isDone: channel?.hotels.some(({ mappings }) => mappings.length > 0) ?? false,
      action: at('#properties', 'Open the mapping'),
    },
    {
      title: 'Copy the API key',
      advice: 'Your partner sends bookings with it.',
      isDone: channel !== undefined && (await keysOfChannel(db, channel)).length > 0,
      action: at('#keys', 'Open the keys'),
    },
    {
      title: "Set the partner's URL",
      advice:
        endpoint && !getsAnything
          ? 'The URL is saved, but nothing is ticked under "Send it", so it gets nothing.'
          : 'Where rates, availability and booking results go. A partner that fetches them needs none.',
      isDone: getsAnything,
      action: at('/endpoint', 'Set the URL'),
    },
  ];
  // A URL that takes no events, as with OpenTravel, cannot be sent the test.
  if (channel && endpoint?.ari && !endpoint.events) {
    steps.push({
      title: 'See that rates arrive',
      advice: 'Your partner answers our calls with rates and availability.',
      isDone: await hasConfirmedRates(db, channel),
      action: at('#endpoint', 'See the calls'),
    });
  } else if (endpoint?.events !== false) {
    steps.push({
      title: 'Send a test event',
      advice: 'See that your partner answers.',
      isDone: test?.delivery?.error === null,
      action: endpoint?.events ? at('#endpoint', 'Go to the test') : undefined,
    });
  }
  if (!hasPay) return steps;
  return steps.concat({
    title: 'Set up Pay',
    advice: 'Let partners take card payments through apaleo Pay.',
    isDone: isPayReady(await readPaySetUp(visit)),
    action: ['/console/pay', 'Set up Pay'],
    isOptional: true,
  });
}

/**
 * The set-up checklist for the newest channel. It is collapsed once all is done or that channel has bookings.
 */
export async function checklist(
  visit: Visit,
  channel: Channel | undefined,
  hasBookings: boolean,
): Promise<Html> {
  const steps = await stepsFor(visit, channel);
  const needed = steps.filter((step) => !step.isOptional);
  const next = needed.find((step) => !step.isDone);
  const item = (step: Step) => {
    const { title, advice, isDone, action, isOptional } = step;
    const button = action && visit.ui.linkButton(...action, step === next ? 'primary' : '');
    return html`<li class="${isDone ? 'done' : step === next && 'next'}"><div><strong>${title}</strong> ${isOptional && badge('Optional')}
<div class="quiet">${advice}</div></div>${isDone ? badge('Done', 'good') : button}</li>`;
  };
  const done = needed.filter((step) => step.isDone).length;
  return html`<section><details class="checklist"${!hasBookings && steps.some((step) => !step.isDone) && html` open`}>
<summary><h2>${channel ? `Set up ${channel.name}` : 'Get started'}</h2><span class="quiet">${done} of ${needed.length} done</span></summary>
<ol>${steps.map(item)}</ol></details></section>`;
}
