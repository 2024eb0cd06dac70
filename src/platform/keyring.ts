import { createCipheriv, createDecipheriv, createHash, randomBytes } from 'node:crypto';

const CIPHER = 'aes-256-gcm';
const IV_BYTES = 12;
const TAG_BYTES = 16;
export const KEY_BYTES = 32;

export interface Sealed {
  keyFingerprint: string;
  /** The IV, the ciphertext and the tag, in that order. */
  sealed: Buffer;
}

export function newEncryptionKey(): string {
  return randomBytes(KEY_BYTES).toString('base64');
}

function fingerprintOf(key: Buffer): string {
  return createHash('sha256').update('apaleo-gateway key fingerprint').update(key).digest('hex').slice(0, 12);
}

/** The configured encryption keys. The first one encrypts; all of them decrypt. */
export class Keyring {
  readonly current: string;
  readonly #keys: Map<string, Buffer>;

  constructor(keys: Buffer[]) {
    const [first] = keys;
    if (!first) throw new Error('A keyring needs a key.');
    this.current = fingerprintOf(first);
    this.#keys = new Map(keys.map((key) => [fingerprintOf(key), key]));
  }

  get fingerprints(): string[] {
    return [...this.#keys.keys()];
  }

  /** `owner` is authenticated with the value, so a ciphertext copied to another row cannot be decrypted. */
  seal(owner: string, plaintext: string): Sealed {
    const iv = randomBytes(IV_BYTES);
    const cipher = createCipheriv(CIPHER, this.#key(this.current), iv).setAAD(Buffer.from(owner));
    const sealed = Buffer.concat([iv, cipher.update(plaintext, 'utf8'), cipher.final(), cipher.getAuthTag()]);
    return { keyFingerprint: this.current, sealed };
  }

  open(owner: string, { keyFingerprint, sealed }: Sealed): string {
    const key = this.#key(keyFingerprint);
    try {
      const iv = sealed.subarray(0, IV_BYTES);
      const decipher = createDecipheriv(CIPHER, key, iv, { authTagLength: TAG_BYTES });
      decipher.setAAD(Buffer.from(owner)).setAuthTag(sealed.subarray(-TAG_BYTES));
      return Buffer.concat([
        decipher.update(sealed.subarray(IV_BYTES, -TAG_BYTES)),
        decipher.final(),
      ]).toString();
    } catch (cause) {
      throw new Error(`The secret "${owner}" does not decrypt: it was altered or belongs to another row.`, {
        cause,
      });
    }
  }

  #key(fingerprint: string): Buffer {
    const key = this.#keys.get(fingerprint);
    if (!key) throw new Error(`ENCRYPTION_KEYS lacks the key with the fingerprint ${fingerprint}.`);
    return key;
  }
}
