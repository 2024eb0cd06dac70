import type { Command } from 'commander';

/** Collects a flag that may be given several times. */
const more = (value: string, earlier: string[] = []) => [...earlier, value];

export function importCommand(program: Command): void {
  program
    .command('import')
    .description('book the rows of a CSV file or a workbook; the whole file is checked first')
    .argument('<file>', 'a .csv, .xlsx or .xls file, such as an export of a booking site')
    .requiredOption('--channel <id>', 'the channel that the bookings belong to')
    .option('--dry-run', 'check the file and book nothing; with --json, print bodies of POST /v1/bookings')
    .option('--column <field=header>', 'which column holds a field; ignore=HEADER leaves one out', more)
    .option('--default <field=value>', 'a value for what the file lacks, such as ratePlan=FLEX', more)
    .option('--value <field:text=code>', 'what a word means, such as "roomType:Twin room=DBL"', more)
    .option('--sheet <name>', 'the sheet to read, by its name or its number')
    .option('--strict', 'refuse a file that has warnings')
    .option('--date-order <order>', 'dmy, mdy or ymd, where the file does not tell')
    .option('--decimal <mark>', 'point or comma, where the file does not tell')
    .option('--encoding <name>', 'such as windows-1250, where the file does not tell')
    .option('--overwrite', 'also change bookings that the channel or a later file has changed')
    .option('--json', 'print JSON, for scripts')
    .action(async (path, flags, command) =>
      (await import('./run-import.ts')).runImport(command, path, flags),
    );
}
