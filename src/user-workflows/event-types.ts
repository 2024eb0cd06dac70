// Public. This file imports nothing, so that the package's types show no internals.

interface Problem {
  code: string;
  message: string;
}

interface Booking {
  confirmation: string;
  hotel: string;
  id: string;
  revision?: number;
  status: 'confirmed' | 'cancelled';
  differs?: true;
  apaleo?: {
    bookingId: string;
    reservations: { id: string; externalId: string; roomId?: string; status: string }[];
  };
}

interface Reservation {
  confirmation: string;
  hotel: string;
  id: string;
  roomId?: string;
  reservationId: string;
  status: string;
  arrival: string;
  departure: string;
  adults: number;
  childrenAges: number[];
  currency: string;
  differs?: true;
}

interface Payment {
  id: string;
  hotel: string;
  status: string;
  amount: string;
  currency: string;
  booking?: string;
  captured: string;
  refunded: string;
  problem?: Problem;
}

type Nothing = Record<string, never>;

interface AriFeed {
  property: string;
  channelCode: string;
}

export interface GatewayEventData {
  'booking.synced': Booking;
  'booking.held': Booking & { problem: Problem };
  'booking.overbooked': Booking & { overbooked: string[] };
  'booking.warned': Booking & { warnings: { path: string; message: string }[] };
  'booking.differs': Booking;
  'booking.discarded': Booking & { problem: Problem };
  'booking.discrepancy': { confirmation: string; reservationId: string; kind: string; message: string };
  'reservation.amended': Reservation;
  'reservation.cancelled': Reservation;
  'reservation.no_show': Reservation;
  'reservation.checked_in': Reservation;
  'reservation.checked_out': Reservation;
  'ari.changed': { property: string; from: string; to: string };
  'ari.silent': AriFeed;
  'ari.resumed': AriFeed;
  'ari.fallback': { property: string; reason: 'scope_missing' | 'reads_failing' | 'pushes_lower' };
  'ari.overbooked': {
    property: string;
    nights: { unitGroupId: string; date: string; rooms: number }[];
    bookings: number;
  };
  'ari.free_nights_closed': {
    property: string;
    ratePlanId: string;
    from: string;
    to: string;
    nights: number;
  };
  'ari.subscription_repaired': AriFeed;
  'ari.slices_skipped': { property: string; count: number; first: string[] };
  'payment.changed': Payment;
  'payment.near_expiry': { payment: string };
  'payment.failed': Problem & { payment: string; confirmation: string };
  'refund.succeeded': { refund: string; payment: Payment };
  'refund.failed': { refund: string; payment: Payment };
  'account.connected': Nothing;
  'account.connection_lost': Nothing;
  'account.connection_restored': Nothing;
  'account.disconnected': Nothing;
}

interface ApaleoEventData {
  id: string;
  topic: string;
  type: string;
  propertyId?: string;
  entityId?: string;
}

/** Such as `apaleo.reservation.created`, or `apaleo.reservation.*` for a whole topic. */
type ApaleoEventType = `apaleo.${string}.${string}`;

export type EventType = keyof GatewayEventData | ApaleoEventType;

/**
 * An event from the gateway or from apaleo, as a trigger's `filter` gets it. `Type` is the event's name, and
 * decides the type of `data`.
 *
 * @example
 * import type { GatewayEvent } from 'apaleo-gateway';
 *
 * const isForMunich = (event: GatewayEvent<'booking.held'>) => event.data.hotel === 'MUC';
 *
 * // For a workflow's `triggers`:
 * const trigger = { event: 'booking.held', filter: isForMunich } as const;
 */
export interface GatewayEvent<Type extends EventType = EventType> {
  /** The event's name, such as `booking.held` or `apaleo.reservation.created`. */
  type: Type;
  /** The code of the apaleo account that the event belongs to. */
  account: string;
  /** The event's details. The workflow gets them as its input. */
  data: Type extends keyof GatewayEventData ? GatewayEventData[Type] : ApaleoEventData;
}
