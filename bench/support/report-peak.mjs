import { writeSync } from 'node:fs';
import { peakKilobytes } from './peak-memory.mjs';

// Loaded into a measured command, which writes its peak to a pipe as it ends.
process.on('exit', () => writeSync(3, String(peakKilobytes())));
