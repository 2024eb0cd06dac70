import { copyFile, mkdir, writeFile } from 'node:fs/promises';
import { join } from 'node:path';

/** The findings, and for those about a booking all that the channel and apaleo have of it. */
function withBookings({ findings, evidence: { hotels } }) {
  return findings.map((finding) => {
    const [account, number] = finding.subject.split(' ');
    const hotel = hotels.find((hotel) => hotel.account === account);
    const receipt = hotel?.receipts.find((receipt) => receipt.number === number);
    if (!receipt) return finding;
    const inApaleo = hotel.apaleo.bookings.filter(({ reservations }) =>
      reservations.some(({ externalId }) => externalId?.startsWith(`${number}-`)),
    );
    const { bookings, payments } = hotel.inbox;
    return { ...finding, receipt, inApaleo, lastEvents: [bookings[number], payments[receipt.paymentId]] };
  });
}

/** A row a line, so that a search for a confirmation or a run's id tells its story. */
async function writeTables(folder, sql) {
  await mkdir(folder);
  const tables = await sql('select tablename from pg_tables where schemaname = current_schema()');
  for (const { tablename } of tables) {
    const rows = await sql(`select row_to_json(whole_row)::text as line from "${tablename}" whole_row`);
    await writeFile(join(folder, `${tablename}.jsonl`), rows.map(({ line }) => `${line}\n`).join(''));
  }
}

/** What can still be had of a trial that ended before its verdict. */
async function withoutVerdict({ faults, cluster: { rig }, network, channel, endpoint }) {
  const apaleo = {};
  for (const account of Object.keys(endpoint.inboxes))
    apaleo[account] = await rig.sandbox.get(`/accounts/${account}`, { timeout: 5000 }).catch(() => null);
  return {
    faults,
    receipts: channel?.receipts,
    inboxes: endpoint.inboxes,
    refusals: network.refusals,
    apaleo,
  };
}

/** Saves what would otherwise go with the rig. A part that cannot be had does not cost the others. */
export async function keepRemains(folder, parts, result) {
  const { rig } = parts.cluster;
  const write = (name, value, indent) => writeFile(join(folder, name), JSON.stringify(value, null, indent));
  const steps = [
    async () => write('evidence.json', result ?? (await withoutVerdict(parts))),
    async () => result && write('findings.json', withBookings(result), 2),
    () => copyFile(join(rig.folder, 'postgres/postgres.log'), join(folder, 'postgres.log')),
    () => writeTables(join(folder, 'tables'), rig.sql),
  ];
  for (const step of steps) await step().catch((error) => parts.say(`not kept: ${error.message}`));
}
