import { readMessage } from '../../../domain/bookings/intake/read-message.ts';
import type { BookingMessage } from '../../../domain/bookings/model.ts';
import type { Hotel } from '../../../domain/channels/hotels.ts';
import { CARD_WITHHELD } from '../../../platform/card-masking.ts';
import { mapWithYields } from '../../../platform/event-loop.ts';
import { Refusal } from '../../../platform/refusal.ts';
import { SECRET_WITHHELD } from '../../../platform/withhold.ts';
import { MappingFault } from './faults.ts';
import { LIMITS } from './limits.ts';

const FAULTS_NAMED = 5;

/** These fields must be lists. JSONata returns a list of one item as that item, so it is wrapped again. */
const LISTS = new Set(['rooms', 'nights', 'childrenAges', 'additionalGuests', 'extras', 'dates']);

export interface MappedBooking {
  hotel: Hotel;
  message: BookingMessage;
}

const isObject = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

function withLists(part: unknown, depth = 0): unknown {
  if (!isObject(part) || depth > LIMITS.nesting) return part;
  const listed = (value: unknown) => [value].flat().map((item) => withLists(item, depth + 1));
  const copy = { ...part };
  for (const name of LISTS)
    if (Object.hasOwn(part, name) && part[name] !== null && part[name] !== '')
      copy[name] = listed(part[name]);
  return copy;
}

/** Turns a mapping's result into `POST /v1/bookings` bodies. `hotel` is the default for bookings that name none. */
export function toBodies(result: unknown, hotel: string | undefined): unknown[] {
  const items = [result].flat(LIMITS.nesting).filter((item) => item !== undefined && item !== null);
  if (items.length > LIMITS.bookings)
    throw new MappingFault(`The mapping gives ${items.length} bookings; the limit is ${LIMITS.bookings}.`);
  return items.map((item) => {
    if (!isObject(item))
      throw new MappingFault(`The mapping gives a ${typeof item} where a booking should be.`);
    return withLists({ ...item, hotel: item.hotel ?? hotel });
  });
}

/** Reads all the bodies, or throws a `MappingFault` that says what keeps one from being a booking. */
export function readBodies(
  bodies: unknown[],
  findHotel: (code: string) => Promise<Hotel | undefined>,
): Promise<MappedBooking[]> {
  return mapWithYields(bodies, async (body, index) => {
    const fault = (reason: string) =>
      new MappingFault(`Booking ${index + 1} of the mapping's result cannot be taken. ${reason}.`);
    const booking = await readMessage(body, findHotel).catch((error) => {
      if (!(error instanceof Refusal && error.errors)) throw error;
      throw fault(
        error.errors
          .slice(0, FAULTS_NAMED)
          .map(({ path, message }) => `${path}: ${message}`)
          .join('; '),
      );
    });
    const { id, content } = booking.message;
    if (id.includes(CARD_WITHHELD) || id.includes(SECRET_WITHHELD))
      throw fault(
        'id: was withheld as a card or a secret when the message was kept, so the partner must send it again',
      );
    // A kept copy must give the same content as the original message, so that a resend counts as a repeat.
    if (content.status === 'confirmed' && JSON.stringify(content).includes(CARD_WITHHELD))
      content.cardWithheld = true;
    return booking;
  });
}
