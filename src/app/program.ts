import { Command } from 'commander';
import { VERSION } from '../platform/package.ts';
import { importCommand } from './commands/admin/import.ts';
import { init } from './commands/init.ts';
import { port, rolesOption, withServeOptions } from './gateway/options.ts';

const DEFAULT_CALLBACKS = ['127.0.0.1', 'localhost'].map((host) => `http://${host}:8080/connect/callback`);

// Loading the whole gateway takes seconds, so a command's code is loaded only when the command is named.

const context = () => import('./commands/context.ts');

function serverCommands(program: Command): void {
  const environment = async () => (await context()).environmentOf(program);

  withServeOptions(program.command('serve'))
    .description('run the gateway; migrates first')
    .action(async ({ roles, ...options }) =>
      (await import('./commands/serve.ts')).serve(await environment(), roles, options),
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
    .action(async (options) => (await import('./commands/run-sandbox.ts')).runSandbox(options));

  program
    .command('init')
    .description('write a settings file with a fresh encryption key')
    .action(() => init(program.opts().settings));

  program
    .command('doctor')
    .description('check the settings, the database, Redis and each account, and say how to mend them')
    .option('--json', 'print JSON, for scripts')
    .action(async ({ json }) => {
      const { environmentOf } = await context();
      await (await import('./commands/doctor/doctor.ts')).doctor(() => environmentOf(program), json === true);
    });

  program
    .command('verify')
    .description(
      "check the gateway's assumptions against an apaleo account, with test bookings that it cancels",
    )
    .requiredOption('--account <code>', 'a connected account, best a developer account')
    .requiredOption('--property <id>', 'the property to book in, best a test property')
    .option('--yes', 'ask nothing, and skip the checks that need a person')
    .option('--json', 'print JSON, for scripts')
    .option('--record <folder>', "keep the traffic there, without secrets or guests' details")
    .action(async (flags) => (await import('./commands/verify.ts')).runVerify(program, flags));

  program
    .command('migrate')
    .description('bring the database up to date, and nothing else')
    .action(async () => (await import('./commands/migrate.ts')).migrate(await environment()));
}

function backupCommands(program: Command): void {
  program
    .command('backup <file>')
    .description('write the database to a file; the gateway may be running')
    .option('--json', 'print JSON, for scripts')
    .action(async (file, flags) =>
      (await import('./commands/admin/backup.ts')).runBackup(program, file, flags),
    );

  program
    .command('restore <file>')
    .description('fill an empty database from a backup, with sending paused')
    .option('--move', 'do not pause: the gateway was stopped before this backup, and has not run since')
    .option('--json', 'print JSON, for scripts')
    .action(async (file, flags) =>
      (await import('./commands/admin/backup.ts')).runRestore(program, file, flags),
    );
}

/** `args` are those that it will parse. A group that they do not name stays empty. */
export async function createProgram(args: string[]): Promise<Command> {
  const program = new Command('apaleo-gateway')
    .description('A gateway between hotels on apaleo and the partners who sell their rooms.')
    .version(VERSION)
    // Not --env-file, which Node takes for itself wherever it stands.
    .option('--settings <file>', 'the settings file (default: .env)')
    .showHelpAfterError('Add --help to see how this command is used.');

  async function group(name: string, description: string, fill: (command: Command) => Promise<void>) {
    const command = program.command(name).description(description);
    if (args.includes(name)) await fill(command);
  }

  serverCommands(program);
  await group(
    'health',
    'see what is wrong with accounts and channels, and who can mend it',
    async (command) => (await import('./commands/admin/health.ts')).healthCommands(command),
  );
  await group('runs', 'see what is waiting or has failed, and replay it', async (command) =>
    (await import('./commands/admin/runs.ts')).runCommands(command),
  );
  await group('timers', 'start workflows once, at a fixed rate or by cron', async (command) =>
    (await import('./commands/admin/timers.ts')).timerCommands(command),
  );
  await group('bookings', 'find bookings, and decide those that are held', async (command) =>
    (await import('./commands/admin/bookings.ts')).bookingCommands(command),
  );
  importCommand(program);
  await group('payments', 'see payments, and set up apaleo Pay', async (command) =>
    (await import('./commands/admin/payments.ts')).paymentCommands(command),
  );
  await group('reports', 'sum up bookings and payments, for finance', async (command) =>
    (await import('./commands/admin/reports.ts')).reportCommands(command),
  );
  await group('accounts', "manage hotels' apaleo accounts", async (command) =>
    (await import('./commands/admin/accounts.ts')).accountCommands(command),
  );
  await group('channels', 'manage partners, their mappings, keys and endpoints', async (command) => {
    (await import('./commands/admin/channels.ts')).channelCommands(command);
    (await import('./commands/admin/channel-hotels.ts')).channelHotelCommands(command);
    (await import('./commands/admin/channel-keys.ts')).apiKeyCommands(command);
    (await import('./commands/admin/channel-endpoint.ts')).endpointCommands(command);
    (await import('./commands/admin/json-mapping.ts')).jsonMappingCommands(command);
    (await import('./commands/admin/channel-kafka.ts')).kafkaCommands(command);
  });
  await group('messages', 'see what partners sent and were sent, with the answers', async (command) =>
    (await import('./commands/admin/messages.ts')).messageCommands(command),
  );
  await group('operators', 'manage the tokens that open the admin API and the console', async (command) =>
    (await import('./commands/admin/operators.ts')).operatorCommands(command),
  );
  await group('keys', 'manage the keys that encrypt stored secrets', async (command) =>
    (await import('./commands/admin/keys.ts')).keyCommands(command),
  );
  backupCommands(program);
  await group('recovery', 'after a restore: pause, reconcile and resume sending', async (command) =>
    (await import('./commands/admin/recovery.ts')).recoveryCommands(command),
  );
  await group('secrets', 'manage the secrets that your workflows read', async (command) =>
    (await import('./commands/admin/secrets.ts')).secretCommands(command),
  );
  await group('settings', 'manage the plain settings that your workflows read', async (command) =>
    (await import('./commands/admin/settings.ts')).settingCommands(command),
  );
  await group('workflows', 'see which workflows of your own the gateway knows', async (command) =>
    (await import('./commands/admin/workflows.ts')).workflowCommands(command),
  );
  return program;
}
