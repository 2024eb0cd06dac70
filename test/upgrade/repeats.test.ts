import { readdirSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { importFile } from '../../src/adapters/files/import-file.ts';
import { fileInMemory } from '../../src/adapters/files/sources.ts';
import { sandboxSettings } from '../../src/app/commands/run-sandbox.ts';
import { startGateway } from '../../src/app/gateway/gateway.ts';
import { getChannel } from '../../src/domain/channels/read-channels.ts';
import { Listener } from '../../src/platform/http/listener.ts';
import { createLogger } from '../../src/platform/log.ts';
import { readSettings } from '../../src/platform/settings.ts';
import { afterTest, httpClient, query } from '../support/basics.ts';
import { databaseOf } from './support.ts';

const folder = new URL('messages/', import.meta.url);
const read = (file: string) => readFileSync(new URL(file, folder), 'utf8');

/** Messages, and what a released version stored of them. `scripts/write-messages.mjs` adds a version. */
const STORED = readdirSync(folder)
  .filter((file) => file.endsWith('.sql'))
  .map((file) => file.slice(0, -'.sql'.length))
  .map((version) => ({ version, script: read(`${version}.sql`), ...JSON.parse(read(`${version}.json`)) }));

test.for(STORED)(
  'each message that version $version stored is a repeat when it comes again',
  async (stored) => {
    const url = await databaseOf(stored);
    const listener = await Listener.open('127.0.0.1', 0);
    const settings = readSettings({
      ...sandboxSettings(listener.url),
      PUBLIC_URL: listener.url,
      DATABASE_URL: url,
      ENCRYPTION_KEYS: stored.encryptionKey,
      IMPORT_DIR: 'off',
    });
    const gateway = await startGateway({ settings, listener, roles: ['api'], log: createLogger('silent') });
    afterTest(gateway.stop);
    const { db, engine } = gateway.services;
    const api = httpClient(listener.url, stored.apiKey);
    const send = ({ path, body }: { path: string; body: string }) =>
      api.post(path, body, {
        headers: { 'content-type': path === '/v1/ota' ? 'text/xml' : 'application/json' },
      });
    const revisions = async () =>
      (
        await query(
          url,
          "select number || ' ' || seq as name from bookings join booking_revisions using (confirmation) order by 1",
        )
      ).map(({ name }) => name);
    const before = await revisions();

    for (const message of stored.messages) {
      const { status, data } = await send(message);
      expect
        .soft([status, data], message.id)
        .toEqual([
          200,
          message.path === '/v1/ota' ? expect.stringContaining('<Success/>') : expect.anything(),
        ]);
    }
    for (const csv of [stored.csv, stored.csv.replaceAll('\n', '\r\n')]) {
      const { bookings, outcomes } = await importFile(engine, {
        channel: await getChannel(db, stored.channelId),
        file: fileInMemory('bookings.csv', Buffer.from(csv)),
        options: { overwrite: false },
        actor: 'cli:test',
        via: 'command',
      });
      expect(bookings).toBeGreaterThan(0);
      expect.soft(outcomes).toMatchObject({ unchanged: bookings });
    }
    expect(await revisions()).toEqual(before);

    // Other content under the same revision is still told from a repeat.
    const [json] = stored.messages;
    expect((await send({ ...json, body: json.body.replace('"adults":2', '"adults":1') })).status).toBe(409);
  },
);
