import type { ExampleValues } from '../../adapters/json/reference/examples.ts';
import { confirmationFor } from '../../domain/bookings/identifiers.ts';
import { viewWholeBooking } from '../../domain/bookings/views/whole-booking.ts';
import type { HotelRef } from '../../domain/channels/hotels.ts';
import type { Database } from '../../platform/database/database.ts';
import { SANDBOX_CARD } from '../../sandbox/sandbox.ts';

/** Makes the API reference's examples name what the demo has. Undefined if its user has removed that. */
export async function exampleValuesOf(
  db: Database,
  hotel: HotelRef,
  sandboxUrl: string,
): Promise<ExampleValues | undefined> {
  const confirmation = confirmationFor(hotel, 'SEED-1');
  const { arrival } = (await viewWholeBooking(db, confirmation).catch(() => undefined)) ?? {};
  if (!arrival) return undefined;
  return {
    booking: { confirmation, arrival },
    endpointUrl: `${sandboxUrl}/_sandbox/partner`,
    cardToken: SANDBOX_CARD.token,
  };
}
