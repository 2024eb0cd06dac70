import { cpus } from 'node:os';
import { seconds } from './measure.mjs';

export const machineMs = () =>
  cpus().reduce((sum, { times }) => sum + times.user + times.nice + times.sys + times.irq, 0);

/** How many a second `action` does of `count` things, and the CPU time for each: in `program`, and in all else. */
export async function costOf(program, count, action) {
  const [own, machine] = [(await program.usage()).cpuSeconds * 1000, machineMs()];
  const rate = count / (await seconds(action));
  const ownMs = (await program.usage()).cpuSeconds * 1000 - own;
  return { rate, own: (ownMs / count) * 1000, others: ((machineMs() - machine - ownMs) / count) * 1000 };
}

export const costFigures = (name, { rate, own, others }) => [
  { label: name, value: rate, unit: '/s' },
  { label: '  CPU for each, in its own process', value: own, unit: 'µs' },
  { label: '  CPU for each, in all other processes', value: others, unit: 'µs' },
];

export const databaseBytes = async ({ sql }) =>
  Number((await sql('select pg_database_size(current_database()) as bytes'))[0].bytes);
