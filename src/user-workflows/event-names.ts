import type { GatewayEventData } from './event-types.ts';

const GATEWAY_EVENTS = Object.keys({
  'booking.synced': true,
  'booking.held': true,
  'booking.overbooked': true,
  'booking.discrepancy': true,
  'reservation.amended': true,
  'reservation.cancelled': true,
  'reservation.no_show': true,
  'reservation.checked_in': true,
  'reservation.checked_out': true,
  'ari.changed': true,
  'ari.silent': true,
  'ari.resumed': true,
  'ari.fallback': true,
  'ari.overbooked': true,
  'ari.free_nights_closed': true,
  'ari.subscription_repaired': true,
  'ari.slices_skipped': true,
  'payment.changed': true,
  'payment.near_expiry': true,
  'payment.failed': true,
  'refund.succeeded': true,
  'refund.failed': true,
  'account.connected': true,
  'account.connection_lost': true,
  'account.connection_restored': true,
  'account.disconnected': true,
} satisfies Record<keyof GatewayEventData, true>);

const LIFE = ['created', 'changed', 'deleted'];
const PLAIN_TOPICS =
  'rateplan unitgroup unit service company group citytax maintenance unitattributedefinition';

/** apaleo's topics with their types. Null where we know of no complete list. */
const APALEO_TOPICS = new Map<string, string[] | null>([
  [
    'reservation',
    [
      ...LIFE,
      ...['amended', 'canceled', 'checked-in', 'check-in-reverted', 'checked-out', 'set-to-no-show'],
      ...['unit-assigned', 'unit-unassigned', 'payment-account-set', 'payment-account-removed'],
    ],
  ],
  ['booking', [...LIFE, 'payment-account-set']],
  ['property', [...LIFE, 'set-to-live', 'archived']],
  ['account', ['set-to-live', 'suspended']],
  ...PLAIN_TOPICS.split(' ').map((topic): [string, string[]] => [topic, LIFE]),
  ...['folio', 'paymenttransaction', 'block', 'invoice', 'nightaudit'].map((topic): [string, null] => [
    topic,
    null,
  ]),
]);

/** A misspelt event would never come, and at apaleo it could spoil the subscription that bookings depend on. */
export function faultOfEventName(name: string): string | undefined {
  const [, topic, type = ''] = /^apaleo\.([a-z]+)\.(\*|[a-z-]+)$/.exec(name) ?? [];
  if (!topic) {
    if (GATEWAY_EVENTS.includes(name)) return undefined;
    return `"${name}" is no event. Use apaleo.TOPIC.TYPE, or one of ${GATEWAY_EVENTS.join(', ')}`;
  }
  const types = APALEO_TOPICS.get(topic);
  if (types === undefined)
    return `apaleo has no topic "${topic}". Use one of ${[...APALEO_TOPICS.keys()].join(', ')}`;
  if (types === null || type === '*' || types.includes(type)) return undefined;
  return `apaleo's topic "${topic}" has no event "${type}". Use * or one of ${types.join(', ')}`;
}

/** The names under which a trigger can ask for an event. */
export const namesOfEvent = (type: string): string[] =>
  type.startsWith('apaleo.') ? [type, type.replace(/[^.]*$/, '*')] : [type];

/** What to subscribe to at apaleo, as `topic/type`. A type that we cannot vouch for is covered by its whole topic. */
export function subscriptionFor(name: string): string[] {
  const [source, topic = '', type] = name.split('.');
  return source === 'apaleo' ? [`${topic}/${APALEO_TOPICS.get(topic) ? type : '*'}`] : [];
}
