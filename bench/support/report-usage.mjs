import { peakKilobytes } from './peak-memory.mjs';
import { longestStall } from './stall.mjs';

// Loaded into each measured process, which then tells its parent what it has used.
process.on('message', async (question) => {
  if (question === 'stall') return process.send(await longestStall());
  const { userCPUTime, systemCPUTime } = process.resourceUsage();
  process.send({
    megabytes: process.memoryUsage.rss() / 2 ** 20,
    peakMegabytes: peakKilobytes() / 1024,
    cpuSeconds: (userCPUTime + systemCPUTime) / 1e6,
  });
});
process.channel?.unref();
