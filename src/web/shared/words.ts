import type { Tone } from './components.ts';

/** Making a format is slow, and a large booking's page has thousands of dates. */
const USUAL_DATE = new Intl.DateTimeFormat('en-GB', { dateStyle: 'medium', timeZone: 'UTC' });

/** A calendar date has no time zone, so it is both parsed and formatted in UTC. */
export function dateText(date: string, options?: Intl.DateTimeFormatOptions): string {
  const day = new Date(date);
  if (Number.isNaN(day.getTime())) return date;
  return options ? day.toLocaleDateString('en-GB', { ...options, timeZone: 'UTC' }) : USUAL_DATE.format(day);
}

const MESSAGES: Record<string, string> = {
  'POST /v1/bookings': 'Booking',
  'POST /v1/own-json': 'Booking',
  'POST /v1/ota': 'OpenTravel message',
  'POST /v1/room-holds': 'Rooms kept for a guest',
  'POST /v1/payments': 'Card payment',
  'POST /v1/payments/:id/refunds': 'Refund',
  'ari.changed': 'Rates and availability',
  'ari.availability': 'Availability',
  'ari.restrictions': 'Restrictions',
  'ari.rates': 'Rates',
  'endpoint.test': 'Test event',
  'booking.synced': 'Booking is in apaleo',
  'booking.held': 'Booking is held',
  'booking.overbooked': 'Booking overbooked a night',
  'booking.warned': 'apaleo warned about the stay',
  'booking.differs': 'apaleo differs from the channel',
  'booking.discarded': 'Booking set aside',
  'reservation.amended': 'Changed at the front desk',
  'reservation.cancelled': 'Cancelled at the front desk',
  'reservation.no_show': 'No-show',
  'reservation.checked_in': 'Checked in',
  'reservation.checked_out': 'Checked out',
  'payment.changed': 'Payment update',
  'refund.succeeded': 'Refund made',
  'refund.failed': 'Refund failed',
};

export const messageName = (type: string) => MESSAGES[type] ?? type;

const PAYMENTS: Record<string, [string, Tone]> = {
  action_required: ['waiting for the guest', 'warn'],
  authorised: ['authorised', 'info'],
  capturing: ['being captured', 'info'],
  captured: ['captured', 'good'],
  refused: ['refused', 'bad'],
  failed: ['failed', 'bad'],
  expired: ['expired', 'bad'],
  partly_refunded: ['partly refunded', 'plain'],
};

export const paymentState = (status: string): [string, Tone] => PAYMENTS[status] ?? [status, 'plain'];
