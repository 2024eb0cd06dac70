import pg from 'pg';
import { expect, it, onTestFinished, vi } from 'vitest';
import { booking, room } from '../../support/world.ts';
import { allowPayments, pay, sharedShop } from '../payments/support.ts';

const world = sharedShop();

/** Tables that grow with every booking. */
const GROWING = /^(runs|run_|booking|reservations|room_holds|payments|channel_events|stray_)/;
/** These hold only what is under way. */
const SMALL_INDEXES = ['runs_one_per_key', 'one_open_intent_per_booking', 'room_holds_dirty'];

const nodesOf = (node) => [node, ...(node.Plans ?? []).flatMap(nodesOf)];

function readsWholeTable(node) {
  const name = node['Index Name'] ?? node['Relation Name'] ?? '';
  if (!/^(Seq|Index|Index Only|Bitmap Index) Scan$/.test(node['Node Type'])) return false;
  return GROWING.test(name) && !SMALL_INDEXES.includes(name) && !node['Index Cond'];
}

it('finds the rows of every prepared statement through an index, whatever its values', async () => {
  const query = vi.spyOn(pg.Client.prototype, 'query');
  onTestFinished(() => query.mockRestore());
  await world.channel.book(booking({ rooms: [room(), room({ id: '2' })] }));
  await world.channel.book(booking({ revision: 2, rooms: [room({ adults: 1 })] }));
  await world.channel.book(booking({ revision: 3, status: 'cancelled' }));
  for (const handOver of ['folio', 'booking']) {
    await allowPayments(world, world.channel.id, { handOver });
    const payment = await pay(world);
    await payment.book();
    await payment.until({ status: 'captured' });
  }
  await world.idle();
  const texts = new Set(query.mock.calls.flatMap(([call]) => (/^s\d+$/.test(call.name) ? [call.text] : [])));
  expect(texts.size).toBeGreaterThan(20);

  const explain = await openPlanner();
  const unindexed = [];
  for (const text of texts) {
    const explained = await explain(text);
    const scans = nodesOf(explained.rows[0]['QUERY PLAN'][0].Plan).filter(readsWholeTable);
    if (scans.length > 0)
      unindexed.push({ text, scans: scans.map((scan) => scan['Index Name'] ?? scan['Relation Name']) });
  }
  expect(unindexed).toEqual([]);
});

/** Plans as for a million rows a table, since reading a small one whole is right. Nothing of this is committed. */
async function openPlanner() {
  const client = new pg.Client(world.env.DATABASE_URL);
  await client.connect();
  onTestFinished(() => client.end());
  await client.query(`begin; analyze; set enable_seqscan = off;
    update pg_class set reltuples = 1e6 where relkind = 'r' and relname ~ '${GROWING.source}';
    update pg_statistic set stadistinct = -1 where starelid in (select oid from pg_class where reltuples = 1e6)`);
  return (text) => client.query(`explain (generic_plan, format json) ${text}`);
}

it('goes on delivering after a migration has added a column under it', async () => {
  await world.channel.book(booking({ id: 'BEFORE' }));
  // One at a time: holding both locks could deadlock with the work that follows the booking.
  for (const table of ['runs', 'bookings']) await world.sql(`alter table ${table} add column later text`);
  for (const id of ['AFTER-1', 'AFTER-2', 'AFTER-3'])
    expect((await world.channel.book(booking({ id }))).sync).toBe('synced');
  expect(world.logs.filter((line) => line.includes('cached plan'))).toEqual([]);
});
