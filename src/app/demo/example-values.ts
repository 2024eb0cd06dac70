import type { ExampleValues } from '../../adapters/json/reference/examples.ts';
import { confirmationFor } from '../../domain/bookings/identifiers.ts';
import { viewWholeBooking } from '../../domain/bookings/views/whole-booking.ts';
import type { Database } from '../../platform/database/database.ts';
import { DEMO } from './set-up.ts';

/** Makes the API reference's examples name what the demo has. Undefined if its user has removed that. */
export async function exampleValuesOf(
  db: Database,
  { channel, sandboxUrl }: { channel: { id: string }; sandboxUrl: string },
): Promise<ExampleValues | undefined> {
  const confirmation = confirmationFor({ channelId: channel.id, hotel: DEMO.hotel }, 'SEED-1');
  const { arrival } = (await viewWholeBooking(db, confirmation).catch(() => undefined)) ?? {};
  if (!arrival) return undefined;
  return { booking: { confirmation, arrival }, endpointUrl: `${sandboxUrl}/_sandbox/partner` };
}
