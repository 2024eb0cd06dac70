import type { Account } from '../../domain/accounts/accounts.ts';
import { feedsOf } from '../../domain/ari/freshness.ts';
import { lastTest } from '../../domain/channels/endpoints/endpoint-test.ts';
import { type PushState, pushStates } from '../../domain/channels/push-states.ts';
import type { Channel } from '../../domain/channels/schemas.ts';
import { verdictsOnChannel } from '../../operations/health/health.ts';
import type { Verdict } from '../../operations/health/verdict.ts';
import { counted } from '../../platform/text.ts';
import { badge, emptyState, field, submit, table } from '../shared/components.ts';
import { type Html, html, type Part } from '../shared/html.ts';
import { calendarRoute } from './calendar.ts';
import { amountsCard, amountsForm } from './channel-amounts.ts';
import { controlActions, controlsCard } from './channel-controls.ts';
import { channelNamePages, hotelCodeRoute } from './channel-names.ts';
import { offersCard } from './channel-offers.ts';
import { channelPayCard } from './channel-pay.ts';
import { removalActions, removalNotices, takeOffButton } from './channel-removal.ts';
import { ALL_CHANNELS, channelRoute, channelState } from './channels.ts';
import { closureNotice } from './closure.ts';
import { endpointCard } from './endpoint.ts';
import { importsCard } from './import-parts.ts';
import { keysCard } from './keys.ts';
import { mappingRoute } from './mapping.ts';
import { channelMessagesCard } from './messages.ts';
import { propertyName } from './properties.ts';
import { showRemoved } from './removed-channels.ts';
import { selfServiceCard } from './self-service.ts';
import { ratesState, whyNotSent } from './sending.ts';
import { verdictNotices } from './verdicts.ts';
import type { Router, Visit } from './visit.ts';

async function propertiesCard(
  visit: Visit,
  account: Account,
  channel: Channel,
  verdicts: Verdict[],
  pushes: Map<string, PushState>,
): Promise<Html> {
  const { db, ui, site } = visit;
  const feeds = (await feedsOf(db, account.code)).filter((feed) => feed.channelCode === channel.channelCode);
  const isAbout = (property: string, ...causes: string[]) =>
    verdicts.some(({ cause, properties }) => causes.includes(cause) && properties.includes(property));
  const rows = channel.hotels.map((sold) => {
    const { hotel, property, mappings, removalPending } = sold;
    const feed = feeds.find(({ propertyId }) => propertyId === property);
    return [
      html`${propertyName(account, property)}<small>Hotel code ${hotel}</small>`,
      html`${counted(mappings.length, 'pair')} ${isAbout(property, 'missing_rate_plans') && badge('Out of date', 'bad')} ${isAbout(property, 'new_rate_plans') && badge('New plans', 'warn')}`,
      ratesState(sold, { account, channel, verdicts, feed, push: pushes.get(hotel) }),
      html`<div class="actions">${ui.linkButton(mappingRoute(channel.id, property), 'Edit the mapping', 'small')}${ui.linkButton(calendarRoute(channel, property), 'Calendar', 'small')}${ui.linkButton(hotelCodeRoute(channel, property), 'Correct the code…', 'small')}${!removalPending && takeOffButton(visit, channel, property, 'Take off…')}</div>`,
    ];
  });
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

const group = async (name: string, cards: (Part | Promise<Part>)[]) =>
  html`<p class="group-name">${name}</p>${await Promise.all(cards)}`;

export function channelPages(router: Router): void {
  router.get('/console/channels/:id', async (visit) => {
    const channel = await visit.channelOrRemoved();
    if (channel.removedAt) return showRemoved(visit, channel, channel.removedAt);
    const [account, verdicts] = await Promise.all([visit.account(), visit.verdicts()]);
    const pushes = await pushStates(visit.db, channel);
    const isSending = [...pushes.values()].includes('sending');
    const isLeaving = channel.hotels.some(({ removalPending }) => removalPending);
    const own = verdictsOnChannel(verdicts, channel.id);
    const test = await lastTest(visit.db, channel.id);
    const isTesting = test?.delivery === null && channel.active && !channel.paused;
    const groups = await Promise.all([
      group('The link to the partner', [
        propertiesCard(visit, account, channel, own, pushes),
        keysCard(visit, channel),
        endpointCard(visit, channel, test),
      ]),
      group('Bookings', [
        channelMessagesCard(visit, channel),
        importsCard(visit, channel),
        amountsCard(visit, channel),
      ]),
      group('What else the partner may do', [
        offersCard(visit, account, channel),
        visit.hasPay && channelPayCard(visit, channel),
        selfServiceCard(visit, channel),
      ]),
      group('The whole channel', [controlsCard(visit, channel)]),
    ]);
    return visit.show('Channels', {
      title: channel.name,
      lead: html`${channelState(channel, verdicts)} Sells the rate plans that are enabled for ${channel.channelCode} in apaleo.`,
      back: ALL_CHANNELS,
      body: html`${verdictNotices(visit, own)}${await removalNotices(visit, channel)}${closureNotice(visit, channel)}${groups}`,
      waits:
        isTesting ||
        (isSending && (channel.closure !== undefined || !whyNotSent(account, channel) || isLeaving)),
    });
  });

  amountsForm(router);
  controlActions(router);
  channelNamePages(router);
  removalActions(router);
}
