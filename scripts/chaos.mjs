import { getReady } from './ready.mjs';

getReady();
// Only now, because it needs the dependencies and the build.
await import('../chaos/main.mjs');
