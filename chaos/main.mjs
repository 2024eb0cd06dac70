import { mkdirSync, mkdtempSync, openSync, rmSync, writeFileSync, writeSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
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
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP'])
    process.on(signal, () => resolve(`Stopped by ${signal}.`));
  process.on('uncaughtException', resolve);
  // A closed terminal or pipe must not cut the clean-up short.
  for (const stream of [process.stdout, process.stderr]) stream.on('error', () => {});
});
let isInterrupted = false;
interrupted.then(() => {
  isInterrupted = true;
});

/** Says whether it passed. */
async function tryOn(queue) {
  if (isInterrupted) return false;
  const own = join(folder, queue);
  mkdirSync(own);
  const log = openSync(join(own, 'run.log'), 'a');
  const started = Date.now();
  const elapsed = () => `${((Date.now() - started) / 1000).toFixed(0)} s`;
  const note = (chaos) => writeSync(log, `${JSON.stringify({ time: new Date(), chaos })}\n`);
  function say(text) {
    note(text);
    console.error(`${queue}, ${elapsed()}: ${text}`);
  }
  function conclude(text) {
    const whole = `Queue in ${queue}, seed ${seed}, ${elapsed()}\n${text}\n`;
    console.log(`\n${whole}`);
    writeFileSync(join(own, 'report.txt'), whole);
  }
  const cleanUps = [];
  let isCleanedUp = false;
  const cleanUp = async (step) => step();
  // A trial that ends early may still be starting a program.
  const later = (step) => (isCleanedUp ? cleanUp(step).catch(console.error) : cleanUps.push(step));
  const stopped = Promise.race([
    interrupted,
    sleep(form.giveUpMs, 'It did not end in time.', { ref: false }),
  ]);
  try {
    const result = await runTrial(later, { seed, queue, form, log, note, say, stopped, keep, folder: own });
    conclude(report(result));
    return result.findings.length === 0;
  } catch (error) {
    conclude(`FAILED: ${error.stack ?? error}`);
    return false;
  } finally {
    while (cleanUps.length > 0) await cleanUp(cleanUps.pop()).catch(console.error);
    isCleanedUp = true;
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
