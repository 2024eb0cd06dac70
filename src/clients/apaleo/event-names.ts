const LIFE = ['created', 'changed', 'deleted'];

const PLAIN_TOPICS =
  'rateplan unitgroup unit service company group citytax maintenance unitattributedefinition';

/** apaleo's topics with their types. Null where we know of no complete list. */
export const APALEO_TOPICS = new Map<string, string[] | null>([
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

/**
 * The `topic/type` to subscribe to at apaleo. If we do not know a topic's types, we subscribe to the whole
 * topic.
 */
export function subscriptionFor(name: string): string[] {
  const [source, topic = '', type] = name.split('.');
  return source === 'apaleo' ? [`${topic}/${APALEO_TOPICS.get(topic) ? type : '*'}`] : [];
}
