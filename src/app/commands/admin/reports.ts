import type { Command } from 'commander';
import { readReport } from '../../../operations/reports/read.ts';
import { DATE_KINDS, type Group, reportQuery, type Total } from '../../../operations/reports/schemas.ts';
import { totalsOf } from '../../../operations/reports/sums.ts';
import { writeReport } from '../../../operations/reports/write.ts';
import { openStorage } from '../../../platform/database/storage.ts';
import { createLogger } from '../../../platform/log.ts';
import { parseInput } from '../../../platform/refusal.ts';
import { readStorageSettings } from '../../../platform/settings.ts';
import { table } from '../../terminal/output.ts';
import { environmentOf } from '../context.ts';

function sumsAsText(groups: Group[]): string {
  const totals = totalsOf(groups);
  const lines: (Total & Partial<Group>)[] = [...groups, ...totals];
  const sums = table(
    lines,
    {
      month: (line) => line.month ?? 'Total',
      account: (line) => line.account,
      hotel: (line) => line.property,
      channel: (line) => line.channel,
      source: (line) => line.source,
      bookings: (line) => line.bookings,
      cancelled: (line) => line.cancellations,
      nights: (line) => line.roomNights,
      currency: (line) => line.currency,
      revenue: (line) => line.revenue,
      commission: (line) => line.commission,
      captured: (line) => line.captured,
      refunded: (line) => line.refunded,
    },
    'No booking is in this period.',
  );
  return totals.some(({ notInApaleo, incomplete }) => notInApaleo + incomplete > 0)
    ? `${sums}\n\nSome rooms are not in apaleo yet, or lack a figure. The notes in --format csv say which.`
    : sums;
}

export function reportCommands(reports: Command): void {
  const bookings = reports
    .command('bookings')
    .description("sum up a period's rooms, revenue and payments")
    .requiredOption('--from <date>', "the first day, by the hotel's calendar")
    .requiredOption('--to <date>', 'the last day, which is included')
    .option('--account <code>', 'an apaleo account (default: all)')
    .option('--by <date>', `${DATE_KINDS.join(', ')} (default: arrival)`)
    .option('--format <format>', 'csv or json, with a row for each room (default: a table of the sums)')
    .option('--json', 'the same as --format json');
  bookings.action(async ({ json, ...options }) => {
    const query = parseInput(reportQuery, options);
    const settings = readStorageSettings(environmentOf(bookings));
    const { db, close } = await openStorage(settings, createLogger('warn'), 'existing');
    try {
      if (json || options.format) await writeReport(db, query, () => process.stdout);
      else process.stdout.write(`${sumsAsText(await readReport(db, query, async () => {}))}\n`);
    } finally {
      await close();
    }
  });
}
