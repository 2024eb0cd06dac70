import type { Command } from 'commander';

export function importCommand(program: Command): void {
  program
    .command('import')
    .description('book the rows of a CSV file; the whole file is checked first')
    .argument('<file>', 'a CSV file with one room on each row')
    .requiredOption('--channel <id>', 'the channel that the bookings belong to')
    .option('--dry-run', 'check the file and book nothing; with --json, print bodies of POST /v1/bookings')
    .option('--date-order <order>', 'dmy, mdy or ymd, where the file does not tell')
    .option('--decimal <mark>', 'point or comma, where the file does not tell')
    .option('--encoding <name>', 'for a file that is neither Unicode nor Windows-1252, such as windows-1250')
    .option('--overwrite', 'also change bookings that the channel or a later file has changed')
    .option('--json', 'print JSON, for scripts')
    .action(async (path, flags, command) =>
      (await import('./run-import.ts')).runImport(command, path, flags),
    );
}
