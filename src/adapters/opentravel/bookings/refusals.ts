import type { BookingRefusal } from '../../../domain/channels/messages/tables.ts';
import type { Notice } from '../reader/notices.ts';
import type { Fault } from '../xml/faults.ts';

/** The latest reason for each id. Faults without an id are under the empty string. */
export function refusalsOf(faults: Fault[], notices: Notice[]): BookingRefusal[] {
  const hotels = new Map(notices.map(({ id, hotel }) => [id, hotel]));
  const byNumber = new Map(faults.map(({ recordId = '', message }) => [recordId, message]));
  return [...byNumber].map(([number, reason]) => ({ number, reason, hotel: hotels.get(number) ?? null }));
}
