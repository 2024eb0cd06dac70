import { once } from 'node:events';
import { type AddressInfo, connect, createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, it } from 'vitest';
import { afterTest, eventually, freshDatabase } from '../support/basics.ts';
import { gate, openEngine } from './support.ts';

const OUTAGE_MS = 1000;
const READY_FOR_QUERY = Buffer.from('Z\0\0\0\x05I');
const TERMINATE = Buffer.from('X\0\0\0\x04');

/** What Postgres says to every connection as it shuts down. */
function shuttingDown() {
  const fields = Buffer.from('SFATAL\0C57P01\0Mterminating connection due to administrator command\0\0');
  const head = Buffer.from('E0000');
  head.writeInt32BE(fields.length + 4, 1);
  return Buffer.concat([head, fields]);
}

/** A database behind a relay that ends the queue's connections at the moment that `cut.at` names. */
async function openBehindRelay() {
  const url = new URL(await freshDatabase());
  const port = Number(url.port);
  const cut = { at: 'never', count: 0 };
  const drops: (() => unknown)[] = [];
  const relay = createServer({ allowHalfOpen: true }, (client) => {
    const server = connect(port, url.hostname);
    for (const end of [client, server]) end.on('error', () => {});
    server.on('close', () => client.end());
    client.on('end', () => server.end());
    let isQueues = false;
    drops.push(() => isQueues && server.destroy());
    const cutAt = (moment: string, last = Buffer.alloc(0)) => {
      if (!isQueues || cut.at !== moment) return false;
      cut.count += 1;
      client.end(Buffer.concat([last, shuttingDown()]));
      server.destroy();
      return true;
    };
    client.on('data', (chunk) => {
      isQueues ||= chunk.includes('-c search_path');
      if (!cutAt('greeting') && !(chunk.equals(TERMINATE) && cutAt('goodbye'))) server.write(chunk);
    });
    server.on('data', (chunk) => {
      if (!(chunk.includes(READY_FOR_QUERY) && cutAt('ready', chunk))) client.write(chunk);
    });
  });
  await once(relay.listen(0, '127.0.0.1'), 'listening');
  afterTest(() => relay.close());
  url.port = String((relay.address() as AddressInfo).port);

  const crashes: string[] = [];
  const onCrash = (error) => crashes.push(error.message);
  process.on('uncaughtExceptionMonitor', onCrash);
  afterTest(() => process.off('uncaughtExceptionMonitor', onCrash));
  return {
    cut,
    crashes,
    dropAll: () => drops.map((drop) => drop()),
    open: () => openEngine(undefined, url.href),
  };
}

describe('the queue in Postgres', () => {
  it.each(['greeting', 'ready'])('starts working although its first connections end at %s', async (at) => {
    const { cut, crashes, open } = await openBehindRelay();
    cut.at = at;
    const { work, start, until } = await open();
    await eventually(() => expect(cut.count).toBeGreaterThanOrEqual(1));
    work({ greet: async () => {} });
    await eventually(() => expect(cut.count).toBeGreaterThanOrEqual(2));

    cut.at = 'never';
    await until(await start('greet'), 'succeeded');
    expect(crashes).toEqual([]);
  });

  it('finds its tables although the URL has options of its own', async () => {
    const url = `${await freshDatabase()}?options=-c%20statement_timeout%3D5min&sslmode=disable`;
    const { work, start, until } = await openEngine(undefined, url);
    work({ greet: async () => {} });
    await until(await start('greet'), 'succeeded');
  });

  it('pauses between tries while Postgres turns a busy worker away', async () => {
    const { cut, open, dropAll } = await openBehindRelay();
    const { work, start, until } = await open();
    const busy = gate();
    work({ busy: () => busy.opened }, { concurrency: 1 });
    const [first, second] = [await start('busy'), await start('busy')];
    await until(first, 'running');

    cut.at = 'greeting';
    dropAll();
    const since = performance.now();
    busy.open();
    await eventually(() => expect(cut.count).toBeGreaterThanOrEqual(2));
    await sleep(OUTAGE_MS);
    // The worker tries once a second, and the sweeper three times. Without a pause it is hundreds.
    expect(cut.count).toBeLessThan(10 + (performance.now() - since) / 100);
    cut.at = 'never';
    await until(second, 'succeeded');
  });

  it('stops quietly when Postgres shuts down at the same moment', async () => {
    const { cut, crashes, open } = await openBehindRelay();
    const { work, start, until } = await open();
    const worker = work({ greet: async () => {} });
    await until(await start('greet'), 'succeeded');

    cut.at = 'goodbye';
    await worker.stop(1000);
    // The connection that listens for jobs, and at least one that takes them.
    await eventually(() => expect(cut.count).toBeGreaterThanOrEqual(2));
    await until(await start('greet'), 'queued');
    expect(crashes).toEqual([]);
  });
});
