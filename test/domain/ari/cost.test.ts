import { sql } from 'kysely';
import { expect, it } from 'vitest';
import { snapshot } from '../../../src/domain/ari/feed/published.ts';
import { getHotel } from '../../../src/domain/channels/hotels.ts';
import { day, eventually } from '../../support/basics.ts';
import { openHotel, openWorld } from '../../support/world.ts';
import { readsOf, stay } from './support.ts';

it('adds the holds up once for a snapshot, although Postgres has no statistics', async () => {
  const world = await openHotel();
  await world.gateway.setRoles(['api']);
  for (let number = 0; number < 100; number++) await world.channel.post(stay(`BK-${number}`, number % 25));
  const { db } = world.gateway.services;
  const hotel = await getHotel(db, { channelId: world.channel.id, hotel: 'MUC' });

  await db.transaction().execute(async (transaction) => {
    const scans = async () =>
      (
        await sql`select seq_scan + idx_scan as scans from pg_stat_xact_user_tables where relname = 'room_holds'`.execute(
          transaction,
        )
      ).rows[0].scans;
    const before = await scans();
    const { items } = await snapshot(transaction, hotel, { from: day(0), to: day(30), limit: 1000 });
    expect([items.length, items[0].available, (await scans()) - before]).toEqual([120, 26, 1]);
  });
});

it("keeps reads to a tenth of the account's calls, however many properties ask for one", async () => {
  const [properties, perMinute] = [12, 3000];
  const world = await openWorld({ env: { APALEO_REQUESTS_PER_MINUTE: String(perMinute), ARI_DAYS: '2' } });
  const ids = Array.from({ length: properties }, (_, index) => `P${index}`);
  for (const id of ids) await world.sandbox.control('POST', '/accounts/DEMO/properties', { id });
  await world.connect();
  await world.idle();
  await world.addChannel({ hotels: ids.map((hotel) => ({ hotel })) });
  const reads = await eventually(async () => {
    const made = await readsOf(world);
    expect(made).toHaveLength(properties);
    return made;
  });
  // A slow machine only makes this longer.
  const tenthsMs = 60_000 / (perMinute / 10);
  expect(reads.at(-1).at - reads[0].at).toBeGreaterThan((properties - 2) * tenthsMs);
});
