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
  /** For a retry: the time that its rows share, to the microsecond. */
  refusedAt?: string | null;
}

export const ofHotel = ({ channelId, hotel }: HotelRef) =>
  sql`channel_id = ${channelId} and hotel = ${hotel}`;

/** Only the run that holds the feed's key writes the outbox, so the rows are still as they were read. */
async function change(
  db: Database,
  hotel: HotelRef,
  { part, updates }: Batch,
  to: RawBuilder<unknown>,
  where = sql`true`,
) {
  // By look-ups, however stale the statistics are during a first push.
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

/** Each pair of a batch once, with all its dates. */
function wholePairs({ updates }: Batch): Update[] {
  const pairs = new Map(updates.map((update) => [`${update.roomType}\n${update.ratePlan}`, update]));
  return [...pairs.values()].map((update) => ({ ...update, from: '-infinity', to: 'infinity' }));
}

/** Before a call, whose outcome may stay unknown: a value that then changes back must be sent all the same. */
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
 * One bad code or value voids a whole message. So it is tried again in halves, first by pair and then by date,
 * until the night at fault stands alone. Rows that get the same time are tried together, the earliest first.
 */
export async function markRefused(db: Database, hotel: HotelRef, batch: Batch): Promise<void> {
  const pairs = wholePairs(batch);
  const place = (updates: Update[], turn: RawBuilder<unknown>, where?: RawBuilder<unknown>) =>
    change(
      db,
      hotel,
      { ...batch, updates },
      sql`refused_at = now() + ${turn} * interval '1 microsecond'`,
      where,
    );
  if (pairs.length > 1) {
    const middle = Math.floor(pairs.length / 2);
    await place(pairs.slice(0, middle), sql`0`);
    return place(pairs.slice(middle), sql`1`);
  }
  const [first, last] = [sql`${batch.updates[0]?.from}::date`, sql`${batch.updates.at(-1)?.to}::date`];
  // The pair's other nights come first, so that a change to one of them does not share the fate of these.
  const turn = sql`case when wanted = confirmed or date not between ${first} and ${last} then 0
    when date - ${first} <= ${last} - date then 1 else 2 end`;
  await place(pairs, turn, sql`refused_at is null or refused_at = ${batch.refusedAt ?? null}`);
}

/** Whether a batch only closes one pair, or one room type, that is no longer mapped. */
export async function isAboutRetired(
  db: Database,
  { channelId, hotel }: HotelRef,
  batch: Batch,
): Promise<boolean> {
  const [pair, another] = wholePairs(batch);
  if (!pair || another) return false;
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

export async function clearOutbox(db: Database, channelId: string): Promise<void> {
  await db.deleteFrom('ariOutbox').where('channelId', '=', channelId).execute();
}
