import { defineConfig } from 'vitest/config';
import { SlowestFirst } from './test/support/slowest-first.ts';
import { quickFiles } from './test/support/suites.ts';

const everything = () => ({
  include: ['test/**/*.test.ts'],
  globalSetup: ['test/support/postgres.ts', 'test/support/redis.ts'],
  // The suites often wait on sockets and timers, so more of them than cores can run at once.
  maxWorkers: 6,
  sequence: { sequencer: SlowestFirst },
});

/** These hardly wait, and each further worker would import everything again. */
const quick = () => ({ include: quickFiles(), maxWorkers: 2 });

export default defineConfig(({ mode }) => ({
  test: {
    ...(mode === 'quick' ? quick() : everything()),
    // Importing the gateway takes seconds, so each worker does it once. Tests share no state: each has its own database.
    isolate: false,
    // Keeps compiled sources between runs. Compiling is most of the time that one file takes to start.
    experimental: { fsModuleCache: true },
    // These only end a hang: each wait has a shorter limit of its own.
    testTimeout: 240_000,
    hookTimeout: 240_000,
  },
}));
