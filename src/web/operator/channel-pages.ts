import { z } from 'zod';
import { findKafkaInput, type KafkaInput } from '../../adapters/kafka/channel-input.ts';
import { listApiKeys } from '../../domain/channels/api-keys.ts';
import { listWholeMessages, messageQuery } from '../../domain/channels/messages/read.ts';
import { getChannelOrRemoved, listChannels } from '../../domain/channels/read-channels.ts';
import type { ApiKey, Channel } from '../../domain/channels/schemas.ts';
import { type Health, healthOfChannel, withChannelHealth } from '../../operations/health/health.ts';
import type { Database } from '../../platform/database/database.ts';
import { line, uuid } from '../../platform/fields.ts';
import type { App } from '../../platform/http/app.ts';
import { pageQuery } from '../../platform/page.ts';
import { parseInput } from '../../platform/refusal.ts';
import { counted } from '../../platform/text.ts';
import {
  ago,
  badge,
  type Controls,
  card,
  emptyState,
  facts,
  field,
  table,
  withQuery,
} from '../shared/components.ts';
import { healthBadge } from '../shared/health.ts';
import { type Html, html } from '../shared/html.ts';
import { messageFilters, messageList } from '../shared/messages.ts';
import { HEALTH, verdictTable } from './health-page.ts';
import { channelRoute, figure } from './parts.ts';
import { filledIn, ROWS, SECTIONS, type Show } from './section.ts';

const HOTELS_NAMED = 5;
const MESSAGES_SHOWN = 20;

const channelQuery = z.object({
  search: line(200).optional(),
  account: line(64).optional(),
  ...pageQuery(uuid, { usual: ROWS }),
});

const quiet = (text: string) => html`<span class="quiet">${text}</span>`;

const stateOf = ({ active }: Channel, { status }: Health) =>
  active ? healthBadge(status) : badge('Switched off');

function hotelCodes({ hotels }: Channel): string {
  const named = hotels.slice(0, HOTELS_NAMED).map(({ hotel }) => hotel);
  return named.join(', ') + (hotels.length > named.length ? ` and ${hotels.length - named.length} more` : '');
}

function channelTable(controls: Controls, channels: (Channel & { health: Health })[]): Html {
  const rows = channels.map((channel) => [
    controls.link(channelRoute(channel.id), channel.name),
    channel.account,
    hotelCodes(channel),
    channel.endpoint?.origin ?? quiet('None'),
    stateOf(channel, channel.health),
  ]);
  const empty = emptyState(
    'No channel matches',
    html`A hotel adds channels in its console. You can add one with <code>apaleo-gateway channels create</code>.`,
  );
  return table(['Channel', 'Account', 'Hotel codes', "Partner's URL", 'Health'], rows, empty);
}

function hotelsCard({ hotels }: Channel): Html {
  const rows = hotels.map(({ hotel, property, mappings, extras }) => [
    hotel,
    property,
    `${counted(mappings.length, 'pair')}, ${counted(extras.length, 'extra')}`,
  ]);
  return card('Hotels', table(['Hotel code', 'Property', 'Mapping'], rows, quiet('None.')));
}

function endpointCard({ endpoint }: Channel): Html {
  if (!endpoint) return card("Partner's URL", quiet('None, so nothing is sent to the partner.'));
  const { origin, format, ari, events, callsPerMinute } = endpoint;
  const gets = [ari && 'Rates and availability', events && 'Booking events'].filter(Boolean);
  return card(
    "Partner's URL",
    facts([
      ['Address', origin],
      ['Format', html`<code>${format}</code>`],
      ['Gets', gets.join(', ') || 'Nothing'],
      ['Calls a minute', callsPerMinute ? figure(callsPerMinute) : 'No limit'],
    ]),
  );
}

function kafkaCard({ topics, groupId, format, deadLetterTopic, partitions }: KafkaInput): Html {
  const lagOf = (topic: string) =>
    partitions.reduce((sum, one) => sum + (one.topic === topic ? one.lag : 0), 0);
  const rows = topics.map((topic) => [topic, figure(lagOf(topic))]);
  return card(
    'Kafka',
    html`${facts([
      ['Consumer group', groupId],
      ['Format', html`<code>${format}</code>`],
      ['Dead-letter topic', deadLetterTopic ?? 'None'],
    ])}${table(['Topic', 'Records not read yet'], rows, quiet('None.'))}`,
  );
}

function keysCard(keys: ApiKey[]): Html {
  const rows = keys.map(({ id, name, channels, requestsPerMinute, createdAt, expiresAt, lastUsedAt }) => [
    html`${name}<small>${id}</small>`,
    channels.length > 1 ? `This and ${counted(channels.length - 1, 'other')}` : 'This one',
    requestsPerMinute ? figure(requestsPerMinute) : 'No limit',
    html`${ago(createdAt)}${expiresAt && html`<small>Stops ${ago(expiresAt)}</small>`}`,
    lastUsedAt ? ago(lastUsedAt) : 'Not seen yet',
  ]);
  const none = quiet('No key works, so the partner cannot call the gateway.');
  return card('API keys', table(['Key', 'Channels', 'Requests a minute', 'Issued', 'Last used'], rows, none));
}

function summary(controls: Controls, { id, account, channelCode, createdAt }: Channel): Html {
  return html`<section>${facts([
    ['Account', controls.link(withQuery(HEALTH, { account }), account)],
    ['Bookings', controls.link(withQuery(SECTIONS.Bookings, { channel: id }), 'List them')],
    ['Channel code in apaleo', channelCode],
    ['Created', ago(createdAt)],
    ['Id', html`<code>${id}</code>`],
  ])}</section>`;
}

export function channelPages(app: App, db: Database, show: Show): void {
  app.get(SECTIONS.Channels, async ({ query }, reply) => {
    const asked = filledIn(query);
    const { items, next } = await listChannels(db, parseInput(channelQuery, asked));
    const channels = await withChannelHealth(db, items);
    const filters = [
      field({ name: 'search', label: 'Name, hotel or id', type: 'search', value: asked.search }),
      field({ name: 'account', label: 'Account', value: asked.account }),
    ];
    return show(reply, 'Channels', (controls) => ({
      title: 'Channels',
      lead: "Each is one partner's link to one account.",
      body: html`<section>${controls.filterBar(SECTIONS.Channels, filters, 'Search')}
${channelTable(controls, channels)}${controls.pager(SECTIONS.Channels, asked, next)}</section>`,
    }));
  });

  const params = z.object({ id: line(64) });
  app.get(`${SECTIONS.Channels}/:id`, { schema: { params } }, async ({ params, query }, reply) => {
    const channel = await getChannelOrRemoved(db, params.id);
    const { bookingNumber, failed, cursor } = filledIn(query);
    const asked = { bookingNumber, failed, cursor };
    const wanted = parseInput(messageQuery, { ...asked, limit: MESSAGES_SHOWN });
    const [health, kafka, keys, messages] = await Promise.all([
      healthOfChannel(db, channel),
      channel.removedAt ? undefined : findKafkaInput(db, channel.id),
      listApiKeys(db, { channel: channel.id, limit: ROWS }),
      listWholeMessages(db, 'operator', { ...wanted, channel: channel.id, inAnyCase: true }),
    ]);
    const route = channelRoute(channel.id);
    return show(reply, 'Channels', (controls) => ({
      title: channel.name,
      lead: html`${channel.removedAt ? badge('Removed') : stateOf(channel, health)} A channel of ${channel.account}`,
      back: { label: 'Channels', route: SECTIONS.Channels },
      body: html`${summary(controls, channel)}${health.verdicts && card('Health', verdictTable(controls, health.verdicts))}
${hotelsCard(channel)}${endpointCard(channel)}${kafka && kafkaCard(kafka)}${keysCard(keys.items)}
<section id="messages"><h2>Messages</h2>${controls.filterBar(`${route}#messages`, messageFilters(asked), 'Search')}
${messageList(messages.items)}${controls.pager(route, asked, messages.next)}</section>`,
    }));
  });
}
