import type { BookingFormat } from '../../domain/bookings/intake/format.ts';
import { acceptBookings } from '../../domain/bookings/intake/intake.ts';
import { readMessage } from '../../domain/bookings/intake/read-message.ts';
import type { Addressed } from '../../domain/bookings/intake/received.ts';
import type { Hotel } from '../../domain/channels/hotels.ts';
import { maskJson } from '../../domain/channels/messages/masking.ts';
import { subjectIn } from '../../domain/channels/messages/subjects.ts';
import { findPartnerHotel } from '../../domain/channels/partner.ts';
import type { Database } from '../../platform/database/database.ts';
import { LARGEST_JSON_BODY, parseJsonBody } from '../../platform/http/json-body.ts';

/** The body of `POST /v1/bookings`. */
export function jsonFormat(db: Database, keyId: string): BookingFormat<Addressed> {
  const hotels = new Map<string, Hotel | undefined>();
  async function findHotel(code: string) {
    if (!hotels.has(code)) hotels.set(code, await findPartnerHotel(db, keyId, code));
    return hotels.get(code);
  }
  return {
    largestBytes: LARGEST_JSON_BODY,
    read(bytes, note) {
      const body = parseJsonBody(bytes);
      if (typeof body === 'object') note({ subjects: [subjectIn(body)], maskedBody: () => maskJson(body) });
      return readMessage(body, findHotel);
    },
    async accept(work, messages) {
      const accepted = await acceptBookings(
        work,
        messages.map(({ read }) => read),
      );
      return accepted.map(({ isNews }) => isNews);
    },
  };
}
