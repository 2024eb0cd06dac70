import { type GeneratedAlways, type RawBuilder, sql } from 'kysely';
import type { HotelRef } from '../../../domain/channels/hotels.ts';
import { type Database, type Json, json } from '../../../platform/database/database.ts';
import type { Part, Update, Values } from './updates.ts';

declare module '../../../platform/database/database.ts' {
  interface Tables {
    ariOutbox: HotelRef & {
      part: Part;
      roomType: string;
      ratePlan: string;
      date: string;
      wanted: Json<Values>;
      confirmed: Json<Values>;
      opens: GeneratedAlways<boolean>;
      mappingVersion: number;
      refusedAt: Date | null;
    };
  }
}

export interface Batch {
  part: Part;
  updates: Update[];
  /** On a retry, the `refused_at` that the batch's rows share, to the microsecond. */
  refusedAt?: string | null;
}

export const ofHotel = ({ channelId, hotel }: HotelRef) =>
  sql`channel_id = ${channelId} and hotel = ${hotel}`;

/** Only the run with the feed's key writes to the outbox, so the rows have not changed since they were read. */
async function change(
  db: Database,
  hotel: HotelRef,
  { part, updates }: Batch,
  to: RawBuilder<unknown>,
  where = sql`true`,
) {
  // This form forces index look-ups, even when the table statistics are out of date during a first push.
  await sql`
    update ari_outbox set ${to} where ctid = any(array(
      select found.ctid
      from json_to_recordset(${json(updates)}) as range("roomType" text, "ratePlan" text, "from" date, "to" date)
      cross join lateral (
        select ctid from ari_outbox where ${ofHotel(hotel)} and (part, room_type, rate_plan) = (${part}, "roomType", "ratePlan")
          and date between "from" and "to" and (${where}) offset 0
      ) found))
  `.execute(db);
}

/** Returns one update for each room type and rate plan pair in the batch, covering all dates. */
function wholePairs({ updates }: Batch): Update[] {
  const pairs = new Map(updates.map((update) => [`${update.roomType}\n${update.ratePlan}`, update]));
  return [...pairs.values()].map((update) => ({ ...update, from: '-infinity', to: 'infinity' }));
}

/**
 * Marks the changed values as unconfirmed before a call. The call's outcome may stay unknown, so a value must
 * be sent again even if it changes back.
 */
export const markSending = (db: Database, hotel: HotelRef, batch: Batch) =>
  change(
    db,
    hotel,
    batch,
    sql`confirmed = confirmed - array(select key from jsonb_each(wanted) where value <> confirmed -> key)`,
    sql`confirmed <> '{}'`,
  );

export async function markConfirmed(db: Database, hotel: HotelRef, batch: Batch): Promise<void> {
  await change(db, hotel, batch, sql`confirmed = wanted`);
  await change(
    db,
    hotel,
    { ...batch, updates: wholePairs(batch) },
    sql`refused_at = null`,
    sql`refused_at is not null`,
  );
}

/**
 * The partner refuses a whole message for one bad code or value. So the batch is retried in halves, first by
 * pair and then by date, until the bad night is alone. Rows with the same `refused_at` form a batch, the
 * earliest first.
 */
export async function markRefused(db: Database, hotel: HotelRef, batch: Batch): Promise<void> {
  const pairs = wholePairs(batch);
  const place = (updates: Update[], retryOrder: RawBuilder<unknown>, where?: RawBuilder<unknown>) =>
    change(
      db,
      hotel,
      { ...batch, updates },
      sql`refused_at = now() + ${retryOrder} * interval '1 microsecond'`,
      where,
    );
  if (pairs.length > 1) {
    const middle = Math.floor(pairs.length / 2);
    await place(pairs.slice(0, middle), sql`0`);
    return place(pairs.slice(middle), sql`1`);
  }
  const [first, last] = [sql`${batch.updates[0]?.from}::date`, sql`${batch.updates.at(-1)?.to}::date`];
  // The pair's other nights get the earliest time, so that their changes are not sent and refused with these.
  const retryOrder = sql`case when wanted = confirmed or date not between ${first} and ${last} then 0
    when date - ${first} <= ${last} - date then 1 else 2 end`;
  await place(pairs, retryOrder, sql`refused_at is null or refused_at = ${batch.refusedAt ?? null}`);
}

/** Whether a batch only closes one pair, or one room type, that is no longer mapped or is part of a closure. */
export async function isAboutRetired(
  db: Database,
  { channelId, hotel }: HotelRef,
  batch: Batch,
  isClosed: boolean,
): Promise<boolean> {
  const [pair, another] = wholePairs(batch);
  if (!pair || another) return false;
  if (isClosed) return true;
  const mapped = await db
    .selectFrom('rateMappings')
    .select('version')
    .where((eb) =>
      eb.and({
        channelId,
        hotel,
        roomType: pair.roomType,
        ratePlan: pair.ratePlan || undefined,
        retired: false,
      }),
    )
    .executeTakeFirst();
  return !mapped;
}

export async function clearOutbox(db: Database, channelId: string, hotel?: string): Promise<void> {
  await db
    .deleteFrom('ariOutbox')
    .where((eb) => eb.and({ channelId, hotel }))
    .execute();
}
