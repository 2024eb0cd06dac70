import type { Keyring } from '../keyring.ts';
import { Refusal } from '../refusal.ts';
import type { Database } from './database.ts';

declare module './database.ts' {
  interface Tables {
    secrets: { account: string; name: string; keyFingerprint: string; sealed: Buffer };
  }
}

export interface KeyUse {
  fingerprint: string;
  role: 'encrypts' | 'decrypts' | 'missing';
  secrets: number;
}

const ROTATION_BATCH = 200;

const ownerOf = (account: string, name: string) => `${account}/${name}`;

/** Needs no key. Returns how many there were. */
export async function eraseSecrets(db: Database, account: string, names: string[]): Promise<number> {
  const erase = db.deleteFrom('secrets').where('account', '=', account).where('name', 'in', names);
  return Number((await erase.executeTakeFirst()).numDeletedRows);
}

/** Every secret that must be read back lives in this one table, so a key rotation cannot miss any. */
export class Secrets {
  readonly #keyring: Keyring;

  constructor(keyring: Keyring) {
    this.#keyring = keyring;
  }

  async put(db: Database, account: string, name: string, value: string): Promise<void> {
    const sealed = this.#keyring.seal(ownerOf(account, name), value);
    await db
      .insertInto('secrets')
      .values({ account, name, ...sealed })
      .onConflict((conflict) => conflict.columns(['account', 'name']).doUpdateSet(sealed))
      .execute();
  }

  async get(db: Database, account: string, name: string): Promise<string | undefined> {
    const row = await db
      .selectFrom('secrets')
      .select(['keyFingerprint', 'sealed'])
      .where('account', '=', account)
      .where('name', '=', name)
      .executeTakeFirst();
    return row && this.#keyring.open(ownerOf(account, name), row);
  }

  /** Encrypts a secret that is not stored, so that a page can carry it without showing it. */
  seal(account: string, name: string, value: string): string {
    const { keyFingerprint, sealed } = this.#keyring.seal(ownerOf(account, name), value);
    return `${keyFingerprint}.${sealed.toString('base64url')}`;
  }

  /** Undefined if the text was altered, or sealed under another name or a key that is gone. */
  unseal(account: string, name: string, text: string): string | undefined {
    const [keyFingerprint = '', sealed = ''] = text.split('.');
    try {
      return this.#keyring.open(ownerOf(account, name), {
        keyFingerprint,
        sealed: Buffer.from(sealed, 'base64url'),
      });
    } catch {
      return undefined;
    }
  }

  erase(db: Database, account: string, ...names: string[]): Promise<number> {
    return eraseSecrets(db, account, names);
  }

  async keysInUse(db: Database): Promise<KeyUse[]> {
    const rows = await db
      .selectFrom('secrets')
      .select((eb) => ['keyFingerprint', eb.fn.countAll<number>().as('count')])
      .groupBy('keyFingerprint')
      .execute();
    const counts = new Map(rows.map((row) => [row.keyFingerprint, row.count]));
    const { current, fingerprints } = this.#keyring;
    const roleOf = (fingerprint: string): KeyUse['role'] => {
      if (fingerprint === current) return 'encrypts';
      return fingerprints.includes(fingerprint) ? 'decrypts' : 'missing';
    };
    return [...new Set([...fingerprints, ...counts.keys()])].map((fingerprint) => ({
      fingerprint,
      role: roleOf(fingerprint),
      secrets: counts.get(fingerprint) ?? 0,
    }));
  }

  async requireAllKeys(db: Database): Promise<void> {
    const missing = (await this.keysInUse(db)).filter((key) => key.role === 'missing');
    if (missing.length === 0) return;
    const named = missing.map((key) => `${key.fingerprint} (${key.secrets} secrets)`).join(', ');
    throw new Refusal(
      500,
      'encryption_key_missing',
      `The database holds secrets under keys that ENCRYPTION_KEYS lacks, by fingerprint: ${named}. Put those keys back, after the first one.`,
    );
  }

  /** Re-encrypts under the current key, a row at a time: safe while serving, and safe to interrupt. */
  async rotate(db: Database): Promise<number> {
    await this.requireAllKeys(db);
    let rotated = 0;
    for (;;) {
      const rows = await db
        .selectFrom('secrets')
        .selectAll()
        .where('keyFingerprint', '<>', this.#keyring.current)
        .limit(ROTATION_BATCH)
        .execute();
      if (rows.length === 0) return rotated;
      for (const row of rows) {
        const owner = ownerOf(row.account, row.name);
        const { numUpdatedRows } = await db
          .updateTable('secrets')
          .set(this.#keyring.seal(owner, this.#keyring.open(owner, row)))
          .where('account', '=', row.account)
          .where('name', '=', row.name)
          // A token that was refreshed since we read it must not be overwritten with the old one.
          .where('sealed', '=', row.sealed)
          .executeTakeFirst();
        rotated += Number(numUpdatedRows);
      }
    }
  }
}
