import { randomUUID } from 'node:crypto';
import { sql } from 'kysely';
import type { Notice, Stamp } from '../formats/opentravel/notices.ts';
import { type Database, json } from '../platform/database/database.ts';
import type { Target } from './locate.ts';

export async function rememberCancellation(
  db: Database,
  keyId: string,
  { id, stamp }: Notice,
): Promise<void> {
  await sql`
    insert into ota_early_cancellations (number, channel_id, cancellation_id, stamp)
    select ${id}, channel_id, ${randomUUID()}, ${json(stamp)} from api_key_channels where key_id = ${keyId}
    on conflict do nothing
  `.execute(db);
}

/** The cancellation that waits for this booking, if any. It cancels one booking only, so taking it uses it up. */
export async function takeCancellation(db: Database, { hotel, number }: Target): Promise<Stamp | undefined> {
  const waiting = db.selectFrom('otaEarlyCancellations').select('cancellationId');
  const taken = await db
    .deleteFrom('otaEarlyCancellations')
    .where('number', '=', number)
    .where(
      'cancellationId',
      'in',
      waiting.where((eb) => eb.and({ number, channelId: hotel.channelId })),
    )
    .returning('stamp')
    .executeTakeFirst();
  return taken?.stamp;
}
