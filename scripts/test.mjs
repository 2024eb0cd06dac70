import { getReady, installClientGenerator, installIfNeeded } from './ready.mjs';

// Only tests that start the executable need the build, and the quick ones start none.
if (process.argv.includes('--mode=quick')) installIfNeeded();
else {
  getReady();
  installClientGenerator();
}
process.argv.splice(2, 0, 'run');
await import('../node_modules/vitest/vitest.mjs');
