import { z } from 'zod';
import { APALEO_TOPICS } from '../clients/apaleo/event-names.ts';
import type { GatewayEventData } from './event-types.ts';

const GATEWAY_EVENTS = Object.keys({
  'booking.synced': true,
  'booking.held': true,
  'booking.overbooked': true,
  'booking.warned': true,
  'booking.differs': true,
  'booking.discarded': true,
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

/** A misspelt event would never arrive, and could break the subscription at apaleo that bookings depend on. */
function faultOfEventName(name: string): string | undefined {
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

export const eventName = z.string().superRefine((name, context) => {
  const fault = faultOfEventName(name);
  if (fault) context.addIssue(fault);
});

/** The names of apaleo's events that are written in a piece of code. */
export const apaleoEventsIn = (code: string): string[] =>
  [...code.matchAll(/['"`](apaleo\.[a-z]+\.[a-z*-]+)['"`]/g)]
    .map(([, name = '']) => name)
    .filter((name) => !faultOfEventName(name));
