import { getReady } from './ready.mjs';

getReady();
// In this process, so that a signal sent to it reaches the demo.
process.argv.splice(2, 0, 'demo');
await import('../dist/src/cli.js');
