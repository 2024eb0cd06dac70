import { resync } from '../../domain/ari/resync.ts';
import { awaitClosures } from '../../domain/channels/closure-status.ts';
import { getHotel } from '../../domain/channels/hotels.ts';
import { pushStates } from '../../domain/channels/push-states.ts';
import type { Channel } from '../../domain/channels/schemas.ts';
import { changeChannel } from '../../domain/channels/set-up/channels.ts';
import { card, submit } from '../shared/components.ts';
import { type Html, html } from '../shared/html.ts';
import { whyNoOffers } from './channel-offers.ts';
import { channelRoute } from './channels.ts';
import { asksToCloseRooms, closeRoomsBox } from './closure.ts';
import { whyNotSent } from './sending.ts';
import type { Router, Visit } from './visit.ts';

/** Finds what keeps a change from having its usual effect. */
type Caveat = (visit: Visit, channel: Channel) => Promise<string | undefined>;

const ratesCaveat: Caveat = async (visit, channel) => {
  const reason = whyNotSent(await visit.account(), channel);
  if (reason) return `No rates or availability are sent to the partner, because ${reason}.`;
  const isFailing = [...(await pushStates(visit.db, channel)).values()].includes('failing');
  return isFailing
    ? "The partner's URL does not take our calls, so rates and availability do not arrive."
    : undefined;
};

const offersCaveat: Caveat = async (visit, channel) => whyNoOffers(visit, await visit.account(), channel);

const SWITCHES: Record<
  string,
  [change: Parameters<typeof changeChannel>[3], result: string, caveat?: Caveat]
> = {
  pause: [{ paused: true }, 'is paused'],
  resume: [{ paused: false }, 'is no longer paused', ratesCaveat],
  activate: [{ active: true }, 'is switched on', ratesCaveat],
  'allow-offers': [{ offers: true }, 'may now search your offers', offersCaveat],
  'stop-offers': [{ offers: false }, 'may no longer search your offers'],
  'allow-self-service': [{ selfService: true }, 'may now manage its own URL'],
  'stop-self-service': [{ selfService: false }, 'may no longer manage its own URL'],
};

export function controlsCard({ ui }: Visit, channel: Channel): Html {
  const control = (title: string, advice: string, button: Html) =>
    html`<li class="row"><div><strong>${title}</strong><div class="quiet">${advice}</div></div>${button}</li>`;
  const canBeTold = channel.endpoint?.ari;
  const switchOff = html`<div><strong>Switch off</strong><div class="quiet">Refuses the partner's bookings, and stops what we send.
${!canBeTold && 'The partner has no URL that takes rates and availability, so ask it to close your rooms.'}</div>${canBeTold && closeRoomsBox}</div>`;
  const whileOn = [
    control(
      'Resync',
      `Fetches all rates and availability from apaleo anew, ${canBeTold ? 'and sends them to the partner' : 'for the partner to fetch'}.`,
      ui.postButton(channelRoute(channel, '/resync'), 'Resync'),
    ),
    !channel.paused &&
      control(
        'Pause',
        'Holds back what we send. Bookings still arrive, and the partner catches up when you resume.',
        ui.postButton(channelRoute(channel, '/pause'), 'Pause'),
      ),
    html`<li>${ui.form(channelRoute(channel, '/deactivate'), html`<div class="row">${switchOff}${submit('Switch off', 'danger')}</div>`)}</li>`,
  ];
  const always = [
    control(
      'Rename',
      'Changes the name on these pages.',
      ui.linkButton(channelRoute(channel, '/name'), 'Rename…'),
    ),
    !channel.removalPending &&
      control(
        'Remove',
        'Ends the channel for good. Its bookings and payments stay.',
        ui.postButton(channelRoute(channel, '/remove'), 'Remove…', 'danger'),
      ),
  ];
  return card('Controls', html`<ul class="controls">${channel.active && whileOn}${always}</ul>`);
}

function askToSwitchOff(visit: Visit, channel: Channel) {
  const rooms = asksToCloseRooms(visit)
    ? 'The partner is told to close your rooms, and then gets nothing more.'
    : 'Your rooms are not closed at the partner, so it may go on selling them.';
  return visit.ask('Channels', {
    title: `Switch ${channel.name} off?`,
    follows: html`<p>Its bookings, changes and cancellations are refused until you switch it on again. The partner may not send those a second time.</p><p>${rooms}</p>`,
    yes: 'Switch off',
    back: channelRoute(channel),
  });
}

export function controlActions(router: Router): void {
  for (const [action, [change, result, findCaveat]] of Object.entries(SWITCHES)) {
    router.post(`/console/channels/:id/${action}`, async (visit) => {
      const channel = await changeChannel(visit.parts.engine, visit.actor, await visit.channel(), change);
      const caveat = await findCaveat?.(visit, channel);
      return caveat
        ? visit.goTo(channelRoute(channel), `${channel.name} ${result}. ${caveat}`, 'warn')
        : visit.goTo(channelRoute(channel), `${channel.name} ${result}.`);
    });
  }

  router.post('/console/channels/:id/deactivate', async (visit) => {
    const channel = await visit.channel();
    if (channel.active && visit.mustAsk) return askToSwitchOff(visit, channel);
    const change = { active: false, closeRooms: asksToCloseRooms(visit) };
    await changeChannel(visit.parts.engine, visit.actor, channel, change);
    await awaitClosures(visit.db, { ids: [channel.id] });
    return visit.goTo(channelRoute(channel), `${channel.name} is switched off.`);
  });

  router.post('/console/channels/:id/resync', async (visit) => {
    const channel = await visit.channel();
    const caveat = await ratesCaveat(visit, channel);
    for (const { hotel } of channel.hotels)
      await resync(
        visit.parts.engine,
        await getHotel(visit.db, { channelId: channel.id, hotel }),
        visit.actor,
      );
    return caveat
      ? visit.goTo(channelRoute(channel), `The resync is queued. ${caveat}`, 'warn')
      : visit.goTo(
          channelRoute(channel),
          `${channel.name} is getting all your rates and availability again.`,
        );
  });
}
