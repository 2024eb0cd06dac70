import { readdirSync } from 'node:fs';
import { cpus, loadavg, totalmem } from 'node:os';
import { getReady } from './ready.mjs';

// Each file in bench/ is one benchmark. Its default export takes a `later` for clean-ups, and yields figures.
const folder = new URL('../bench/', import.meta.url);
const known = readdirSync(folder).flatMap((file) => (file.endsWith('.mjs') ? [file.slice(0, -4)] : []));
const chosen = process.argv.length > 2 ? process.argv.slice(2) : known;
const unknown = chosen.find((name) => !known.includes(name));
if (unknown) {
  console.error(`There is no benchmark "${unknown}". Choose from: ${known.join(', ')}.`);
  process.exit(2);
}
getReady();

const cleanUps = [];
async function cleanUp() {
  while (cleanUps.length > 0) await cleanUps.pop()();
}
for (const signal of ['SIGINT', 'SIGTERM'])
  process.once(signal, () => cleanUp().finally(() => process.exit(130)));

const memory = Math.round(totalmem() / 2 ** 30);
console.log(
  `${cpus().length} × ${cpus()[0]?.model}, ${memory} GB, Node ${process.version}, load ${loadavg()[0].toFixed(1)}`,
);
for (const name of chosen) {
  console.log(`\n${name}`);
  const { default: run } = await import(new URL(`${name}.mjs`, folder));
  const figures = run((step) => cleanUps.push(step));
  try {
    for await (const { label, value, unit, atLeast, atMost } of figures) {
      const holds = value >= (atLeast ?? value) && value <= (atMost ?? value);
      const bound = atLeast === undefined ? `at most ${atMost}` : `at least ${atLeast}`;
      const target = (atLeast ?? atMost) === undefined ? '' : `  ${bound}: ${holds ? 'met' : 'MISSED'}`;
      console.log(
        `  ${label.padEnd(58)} ${value.toFixed(unit === '×' || unit === 's' ? 2 : 0).padStart(7)} ${unit}${target}`,
      );
      if (!holds) process.exitCode = 1;
    }
  } finally {
    await cleanUp();
  }
}
