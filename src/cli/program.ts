import { Command } from 'commander';
import { openStorage } from '../platform/database/storage.ts';
import { createLogger } from '../platform/log.ts';
import { VERSION } from '../platform/package.ts';
import { readStorageSettings } from '../platform/settings.ts';
import { accountCommands } from './admin/accounts.ts';
import { backupCommands } from './admin/backup.ts';
import { bookingCommands } from './admin/bookings.ts';
import { apiKeyCommands, endpointCommands } from './admin/channel-access.ts';
import { channelHotelCommands } from './admin/channel-hotels.ts';
import { channelCommands } from './admin/channels.ts';
import { environmentOf } from './admin/context.ts';
import { importCommand } from './admin/import.ts';
import { jsonMappingCommands } from './admin/json-mapping.ts';
import { paymentCommands } from './admin/payments.ts';
import { recoveryCommands } from './admin/recovery.ts';
import { runCommands } from './admin/runs.ts';
import { keyCommands, operatorCommands } from './admin/security.ts';
import { timerCommands } from './admin/timers.ts';
import { workflowCommands } from './admin/workflows.ts';
import { init } from './init.ts';
import { port, rolesOption, withServeOptions } from './options.ts';

const DEFAULT_CALLBACKS = ['127.0.0.1', 'localhost'].map((host) => `http://${host}:8080/connect/callback`);

// The server, the demo and the sandbox are loaded only by the command that runs them.
function serverCommands(program: Command): void {
  withServeOptions(program.command('serve'))
    .description('run the gateway; migrates first')
    .action(async ({ roles, ...options }) =>
      (await import('./serve.ts')).serve(environmentOf(program), roles, options),
    );

  program
    .command('demo')
    .description('run the gateway against its sandbox, set up and ready to try')
    .option('--port <n>', "the gateway's port; 0 picks free ones", port, 8080)
    .option('--data-dir <folder>', 'where the demo keeps its data', '.demo')
    .addOption(rolesOption('what this process does once set-up is done'))
    .option('--json', 'print one line of JSON when ready')
    .action(async (options) => (await import('./demo/demo.ts')).demo(options));

  program
    .command('sandbox')
    .description('run the stand-in for apaleo alone')
    .option('--port <n>', 'its port; 0 picks a free one', port, 8081)
    .option('--redirect-uri <url...>', "the gateway's callback addresses", DEFAULT_CALLBACKS)
    .option('--state-file <path>', 'keep its data across restarts')
    .action(async (options) => (await import('./run-sandbox.ts')).runSandbox(options));

  program
    .command('init')
    .description('write a settings file with a fresh encryption key')
    .action(() => init(program.opts().settings));

  program
    .command('doctor')
    .description('check the settings, the database, Redis and each account, and say how to mend them')
    .option('--json', 'print JSON, for scripts')
    .action(async ({ json }) =>
      (await import('./doctor/doctor.ts')).doctor(() => environmentOf(program), json === true),
    );

  program
    .command('migrate')
    .description('bring the database up to date, and nothing else')
    .action(async () => {
      const { migrationsApplied, close } = await openStorage(
        readStorageSettings(environmentOf(program)),
        createLogger('warn'),
      );
      await close();
      process.stdout.write(
        migrationsApplied.length > 0
          ? `Applied ${migrationsApplied.join(', ')}.\n`
          : 'The database is up to date.\n',
      );
    });
}

export function createProgram(): Command {
  const program = new Command('apaleo-gateway')
    .description('A gateway between hotels on apaleo and the partners who sell their rooms.')
    .version(VERSION)
    // Not --env-file, which Node takes for itself wherever it stands.
    .option('--settings <file>', 'the settings file (default: .env)')
    .showHelpAfterError('Add --help to see how this command is used.');

  serverCommands(program);
  runCommands(program);
  timerCommands(program);
  bookingCommands(program);
  importCommand(program);
  paymentCommands(program);
  accountCommands(program);
  const channels = channelCommands(program);
  channelHotelCommands(channels);
  apiKeyCommands(channels);
  endpointCommands(channels);
  jsonMappingCommands(channels);
  operatorCommands(program);
  keyCommands(program);
  backupCommands(program);
  recoveryCommands(program);
  workflowCommands(program);
  return program;
}
