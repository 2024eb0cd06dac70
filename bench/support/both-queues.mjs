import { startRedis } from './programs.mjs';

/** Runs a benchmark with the queue in Postgres and then in Redis. `measure` gets a `later` and the queue's settings. */
export async function* onBothQueues(later, measure) {
  for (const queue of process.env.BENCH_QUEUE?.split(',') ?? ['postgres', 'redis']) {
    const cleanUps = [];
    const cleanUp = async () => {
      while (cleanUps.length > 0) await cleanUps.pop()();
    };
    later(cleanUp);
    const ownLater = (step) => cleanUps.push(step);
    const settings = queue === 'redis' ? { REDIS_URL: (await startRedis(ownLater)).url } : {};
    for await (const figure of measure(ownLater, settings))
      yield { ...figure, label: `${queue}: ${figure.label}` };
    await cleanUp();
  }
}
