// Loaded into the gateway's process, to answer the benchmark's question about its peak memory.
process.on('message', () => process.send(process.resourceUsage().maxRSS / 1024));
process.channel.unref();
