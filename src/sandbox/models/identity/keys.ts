import { generateKeyPair, type JsonWebKey, randomBytes } from 'node:crypto';
import { promisify } from 'node:util';
import type { Store } from '../../base/store.ts';

export interface Keys {
  signing: JsonWebKey;
  cookies: string;
}

// Clients expect RS256, and generating an RSA key takes longer than the rest of the start-up.
// So all sandboxes in one process share one key. Their issuer URLs still differ.
let processKey: Promise<JsonWebKey> | undefined;

async function newSigningKey(): Promise<JsonWebKey> {
  const { privateKey } = await promisify(generateKeyPair)('rsa', { modulusLength: 2048 });
  return privateKey.export({ format: 'jwk' });
}

export async function loadKeys(store: Store): Promise<Keys> {
  const table = store.table<Keys>('keys');
  const stored = table.get('current');
  if (stored) return stored;
  processKey ??= newSigningKey();
  const keys = { signing: await processKey, cookies: randomBytes(32).toString('base64url') };
  table.put('current', keys);
  return keys;
}
