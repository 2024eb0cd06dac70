// Loaded into each measured process, which then tells its parent what it has used.
process.on('message', () => {
  const { maxRSS, userCPUTime, systemCPUTime } = process.resourceUsage();
  process.send({
    megabytes: process.memoryUsage.rss() / 2 ** 20,
    peakMegabytes: maxRSS / 1024,
    cpuSeconds: (userCPUTime + systemCPUTime) / 1e6,
  });
});
process.channel?.unref();
