import { mkdtempSync, openSync, rmSync, writeFileSync, writeSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Command, InvalidArgumentError, Option } from 'commander';
import { FULL, SHORT } from './forms.mjs';
import { report } from './report.mjs';
import { runTrial } from './trial.mjs';

const QUEUES = ['redis', 'postgres'];

function wholeNumber(text) {
  if (!/^\d{1,15}$/.test(text)) throw new InvalidArgumentError('It must be a whole number.');
  return Number(text);
}

const { seed, queue, short, keep } = new Command('npm run chaos --')
  .description('Runs the gateway under faults on loopback, and checks that nothing is lost or done twice.')
  .option('--seed <number>', 'decides the traffic and the faults', wholeNumber, 1)
  .addOption(new Option('--queue <backend>', 'only this backend; both by default').choices(QUEUES))
  .option('--short', 'every kind of fault, with few bookings and short time-outs')
  .option('--keep', 'keep the logs and the evidence of a run that passes, too')
  .parse()
  .opts();
const form = short ? SHORT : FULL;
const queues = queue ? [queue] : QUEUES;
// The rig's programs inherit them.
process.execArgv.push(...form.nodeFlags);
const folder = mkdtempSync(join(tmpdir(), 'apaleo-gateway-chaos-'));

/** Resolves with the reason when the run has to end early. */
const interrupted = new Promise((resolve) => {
  for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => resolve(`Stopped by ${signal}.`));
  process.on('uncaughtException', (error) => resolve(error.stack));
});
let isInterrupted = false;
interrupted.then(() => {
  isInterrupted = true;
});

/** Says whether it passed. */
async function tryOn(queue) {
  if (isInterrupted) return false;
  const log = openSync(join(folder, `${queue}.log`), 'a');
  const started = Date.now();
  const elapsed = () => `${((Date.now() - started) / 1000).toFixed(0)} s`;
  const note = (chaos) => writeSync(log, `${JSON.stringify({ time: new Date(), chaos })}\n`);
  function say(text) {
    note(text);
    console.error(`${queue}, ${elapsed()}: ${text}`);
  }
  const cleanUps = [];
  try {
    const result = await Promise.race([
      runTrial((step) => cleanUps.push(step), { seed, queue, form, log, note, say }),
      interrupted,
      new Promise((resolve) => setTimeout(resolve, form.giveUpMs, 'It did not end in time.').unref()),
    ]);
    if (typeof result === 'string') throw new Error(result);
    console.log(`\nQueue in ${queue}, seed ${seed}, ${elapsed()}\n${report(result)}\n`);
    writeFileSync(join(folder, `${queue}.json`), JSON.stringify(result));
    return result.findings.length === 0;
  } catch (error) {
    console.log(`\nQueue in ${queue}, seed ${seed}, ${elapsed()}\nFAILED: ${error.stack}\n`);
    return false;
  } finally {
    while (cleanUps.length > 0) await Promise.resolve().then(cleanUps.pop()).catch(console.error);
  }
}

const passed = [];
// The short form mostly waits, so its backends run side by side.
if (short) passed.push(...(await Promise.all(queues.map(tryOn))));
else for (const queue of queues) passed.push(await tryOn(queue));

if (keep || passed.includes(false)) console.log(`The logs and the evidence are in ${folder}`);
else rmSync(folder, { recursive: true });
// An interrupted trial leaves timers behind.
process.exit(passed.includes(false) ? 1 : 0);
