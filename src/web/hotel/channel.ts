import type { Account } from '../../domain/accounts/accounts.ts';
import { feedsOf } from '../../domain/ari/freshness.ts';
import { resync } from '../../domain/ari/resync.ts';
import { awaitClosures } from '../../domain/channels/closure-status.ts';
import { getHotel } from '../../domain/channels/hotels.ts';
import type { Channel } from '../../domain/channels/schemas.ts';
import { changeChannel } from '../../domain/channels/set-up/channels.ts';
import { verdictsOnChannel } from '../../operations/health/health.ts';
import type { Verdict } from '../../operations/health/verdict.ts';
import { counted } from '../../platform/text.ts';
import { badge, card, emptyState, field, submit, table } from '../shared/components.ts';
import { type Html, html } from '../shared/html.ts';
import { calendarRoute } from './calendar.ts';
import { offersCard } from './channel-offers.ts';
import { channelPayCard } from './channel-pay.ts';
import { ALL_CHANNELS, channelRoute, channelState } from './channels.ts';
import { asksToCloseRooms, closeRoomsBox, closureNotice } from './closure.ts';
import { endpointCard } from './endpoint.ts';
import { importsCard } from './import-parts.ts';
import { keysCard } from './keys.ts';
import { mappingRoute } from './mapping.ts';
import { channelMessagesCard } from './messages.ts';
import { freshness, propertyName } from './properties.ts';
import { selfServiceCard } from './self-service.ts';
import { verdictNotices } from './verdicts.ts';
import type { Router, Visit } from './visit.ts';

const SWITCHES = {
  pause: [{ paused: true }, 'is paused'],
  resume: [{ paused: false }, 'is catching up'],
  activate: [{ active: true }, 'is switched on'],
  'allow-offers': [{ offers: true }, 'may now search your offers'],
  'stop-offers': [{ offers: false }, 'may no longer search your offers'],
  'allow-self-service': [{ selfService: true }, 'may now manage its own URL'],
  'stop-self-service': [{ selfService: false }, 'may no longer manage its own URL'],
} as const;

async function propertiesCard(
  { db, ui, site }: Visit,
  account: Account,
  channel: Channel,
  verdicts: Verdict[],
): Promise<Html> {
  const feeds = (await feedsOf(db, account.code)).filter((feed) => feed.channelCode === channel.channelCode);
  const isAbout = (property: string, ...causes: string[]) =>
    verdicts.some(({ cause, properties }) => causes.includes(cause) && properties.includes(property));
  const ratesState = (property: string) => {
    if (isAbout(property, 'missing_properties')) return badge('Not in apaleo', 'bad');
    if (isAbout(property, 'partner_endpoint', 'rates_behind')) return badge('Not delivered', 'bad');
    return freshness(feeds.find((feed) => feed.propertyId === property));
  };
  const rows = channel.hotels.map(({ hotel, property, mappings }) => [
    html`${propertyName(account, property)}<small>Hotel code ${hotel}</small>`,
    html`${counted(mappings.length, 'pair')} ${isAbout(property, 'missing_rate_plans') && badge('Out of date', 'bad')} ${isAbout(property, 'new_rate_plans') && badge('New plans', 'warn')}`,
    ratesState(property),
    html`<div class="actions">${ui.linkButton(mappingRoute(channel.id, property), 'Edit the mapping', 'small')}${ui.linkButton(calendarRoute(channel, property), 'Calendar', 'small')}</div>`,
  ]);
  const others = account.properties.filter(
    ({ id }) => !channel.hotels.some(({ property }) => property === id),
  );
  const adding =
    others.length > 0 &&
    html`<form class="filters add" method="get" action="${site.path(channelRoute(channel, '/mapping'))}">${field(
      {
        name: 'property',
        label: 'Also sell',
        options: others.map(({ id, name }) => [id, name]),
      },
    )}${submit('Add the property', '')}</form>`;
  const none = emptyState('No property', 'The partner has nothing to sell.');
  return html`<section id="properties"><h2>Properties</h2>${table(['Property', 'Mapping', 'Rates and availability', 'Actions'], rows, none)}${adding}</section>`;
}

function controlsCard({ ui }: Visit, channel: Channel): Html {
  const control = (title: string, advice: string, action: string, label: string) =>
    html`<li class="row"><div><strong>${title}</strong><div class="quiet">${advice}</div></div>${ui.postButton(channelRoute(channel, `/${action}`), label)}</li>`;
  const canBeTold = channel.endpoint?.ari;
  const switchOff = html`<div><strong>Switch off</strong><div class="quiet">Refuses the partner's bookings, and stops what we send.
${!canBeTold && 'The partner has no URL that takes rates and availability, so ask it to close your rooms.'}</div>${canBeTold && closeRoomsBox}</div>`;
  const controls = [
    control(
      'Resync',
      'Fetches all rates and availability from apaleo anew, and sends them to the partner.',
      'resync',
      'Resync',
    ),
    !channel.paused &&
      control(
        'Pause',
        'Holds back what we send. Bookings still arrive, and the partner catches up when you resume.',
        'pause',
        'Pause',
      ),
    html`<li>${ui.form(channelRoute(channel, '/deactivate'), html`<div class="row">${switchOff}${submit('Switch off', 'danger')}</div>`)}</li>`,
  ];
  return card('Controls', html`<ul class="controls">${controls}</ul>`);
}

export function channelPages(router: Router): void {
  router.get('/console/channels/:id', async (visit) => {
    const channel = await visit.channel();
    const [account, verdicts] = await Promise.all([visit.account(), visit.verdicts()]);
    const own = verdictsOnChannel(verdicts, channel.id);
    const cards = await Promise.all([
      propertiesCard(visit, account, channel, own),
      endpointCard(visit, channel),
      selfServiceCard(visit, channel),
      channelMessagesCard(visit, channel),
      keysCard(visit, channel),
      importsCard(visit, channel),
      offersCard(visit, account, channel),
      visit.hasPay && channelPayCard(visit, channel),
    ]);
    return visit.show('Channels', {
      title: channel.name,
      lead: html`${channelState(channel, verdicts)} Sells the rate plans that are enabled for ${channel.channelCode} in apaleo.`,
      back: ALL_CHANNELS,
      body: html`${verdictNotices(visit, own)}${closureNotice(visit, channel)}${cards}${channel.active && controlsCard(visit, channel)}`,
    });
  });

  for (const [action, [change, result]] of Object.entries(SWITCHES)) {
    router.post(`/console/channels/:id/${action}`, async (visit) => {
      const channel = await changeChannel(visit.parts.engine, visit.actor, await visit.channel(), change);
      return visit.goTo(channelRoute(channel), `${channel.name} ${result}.`);
    });
  }

  router.post('/console/channels/:id/deactivate', async (visit) => {
    const change = { active: false, closeRooms: asksToCloseRooms(visit) };
    const channel = await changeChannel(visit.parts.engine, visit.actor, await visit.channel(), change);
    await awaitClosures(visit.db, { ids: [channel.id] });
    return visit.goTo(channelRoute(channel), `${channel.name} is switched off.`);
  });

  router.post('/console/channels/:id/resync', async (visit) => {
    const channel = await visit.channel();
    for (const { hotel } of channel.hotels)
      await resync(
        visit.parts.engine,
        await getHotel(visit.db, { channelId: channel.id, hotel }),
        visit.actor,
      );
    return visit.goTo(
      channelRoute(channel),
      `${channel.name} is getting all your rates and availability again.`,
    );
  });
}
