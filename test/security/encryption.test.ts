import { createDecipheriv, randomBytes } from 'node:crypto';
import { describe, expect, it } from 'vitest';
import { Keyring, newEncryptionKey } from '../../src/platform/keyring.ts';
import { createLogger } from '../../src/platform/log.ts';
import { newToken } from '../../src/platform/tokens.ts';
import { callApaleo, expireTokens, untilHeldUp } from '../domain/accounts/support.ts';
import { runCli, startCli } from '../support/processes.ts';
import { openWorld, shared } from '../support/world.ts';

const fingerprintOf = (key: string) => new Keyring([Buffer.from(key, 'base64')]).current;

describe('a sealed value', () => {
  const key = randomBytes(32);
  const keyring = new Keyring([key]);

  it('is AES-256-GCM with a fresh IV, its row as associated data, and the fingerprint of its key', () => {
    const { sealed, keyFingerprint } = keyring.seal('DEMO/refresh-token', 'sécret');
    const decipher = createDecipheriv('aes-256-gcm', key, sealed.subarray(0, 12));
    decipher.setAAD(Buffer.from('DEMO/refresh-token')).setAuthTag(sealed.subarray(-16));
    expect(Buffer.concat([decipher.update(sealed.subarray(12, -16)), decipher.final()]).toString()).toBe(
      'sécret',
    );
    expect(keyring.seal('DEMO/refresh-token', 'sécret').sealed).not.toEqual(sealed);
    expect(() => new Keyring([randomBytes(32)]).open('', { sealed, keyFingerprint })).toThrow(keyFingerprint);
  });

  it('does not open when any byte is changed or cut off', () => {
    const value = keyring.seal('row', 'secret');
    for (let index = 0; index < value.sealed.length; index++) {
      const changed = Buffer.from(value.sealed);
      changed[index] ^= 1;
      for (const sealed of [changed, value.sealed.subarray(0, index)])
        expect(() => keyring.open('row', { ...value, sealed })).toThrow('does not decrypt');
    }
  });
});

describe('stored secrets', () => {
  const world = shared(openWorld);

  it("do not open in another account's row, or under another name", async () => {
    const { db, secrets } = world.gateway.services;
    for (const account of ['DEMO', 'ALPS']) await world.connect(account);
    await secrets.put(db, 'DEMO', 'moved', 'value');
    await world.sql("update secrets set account = 'ALPS' where name = 'moved'");
    await expect(secrets.get(db, 'ALPS', 'moved')).rejects.toThrow('belongs to another row');
    await world.sql("update secrets set account = 'DEMO', name = 'renamed' where name = 'moved'");
    await expect(secrets.get(db, 'DEMO', 'renamed')).rejects.toThrow('belongs to another row');
    await secrets.erase(db, 'DEMO', 'renamed');
  });

  it('are re-encrypted while serving, by a rotation that can be killed and resumed; until then a start names the old key', async () => {
    await world.connect();
    await world.idle();
    const [oldKey, newKey] = [world.env.ENCRYPTION_KEYS, newEncryptionKey()];
    const names = Array.from({ length: 250 }, (_, index) => `filler-${index}`);
    for (const name of names)
      await world.gateway.services.secrets.put(world.gateway.services.db, 'DEMO', name, name);
    const both = { ENCRYPTION_KEYS: `${newKey},${oldKey}` };
    await world.restart(both);
    const { db, secrets } = world.gateway.services;
    const under = async (key: string) =>
      (await secrets.keysInUse(db)).find(({ fingerprint }) => fingerprint === fingerprintOf(key))?.secrets;
    const refreshAndCall = async () => {
      await expireTokens(world, 'DEMO');
      expect(await callApaleo(world.gateway, 'DEMO')).toBe('DEMO');
    };

    // A write that has yet to commit stops the rotation part-way.
    await db.transaction().execute(async (writer) => {
      await secrets.put(writer, 'DEMO', 'filler-100', 'written meanwhile');
      const rotation = startCli(['keys', 'rotate'], { ...world.env, ...both });
      await untilHeldUp(world, 'update "secrets"');
      await refreshAndCall();
      await rotation.stop('SIGKILL');
    });
    expect(await under(newKey)).toBeGreaterThan(50);
    expect(await under(oldKey)).toBeGreaterThan(50);

    await expect(world.join(['api'], { ENCRYPTION_KEYS: newKey })).rejects.toThrow(fingerprintOf(oldKey));

    expect((await runCli(['keys', 'rotate'], { ...world.env, ...both })).code).toBe(0);
    expect(await under(oldKey)).toBe(0);
    await world.restart({ ENCRYPTION_KEYS: newKey });
    await refreshAndCall();
    const { services } = world.gateway;
    for (const name of names)
      expect(await services.secrets.get(services.db, 'DEMO', name)).toBe(
        name === 'filler-100' ? 'written meanwhile' : name,
      );
  });
});

it('the log masks credentials in fields, messages and causes', () => {
  const lines: string[] = [];
  const [apiKey, jwt] = [newToken('agk_'), 'eyJhbGciOiJSUzI1NiJ9.eyJzdWIiOiJ4In0.c2ln'];
  const cause = new Error(`postgres://gateway:hunter2@db.example/x refused ${jwt}`);
  const err = Object.assign(new Error(`bad key ${apiKey}`, { cause }), { config: { data: 'hunter2' } });
  createLogger('info', { write: (line) => lines.push(line) }).error(
    { err, grant: { refreshToken: 'hunter2' } },
    'failed',
  );
  expect(lines[0]).toContain('bad key [redacted]');
  for (const secret of [apiKey, jwt, 'hunter2']) expect(lines[0]).not.toContain(secret);
});
