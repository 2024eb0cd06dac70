import { hash, randomBytes } from 'node:crypto';

/** A bearer secret of 256 random bits. The prefix lets people and secret scanners tell the kinds apart. */
export function newToken(prefix = ''): string {
  return prefix + randomBytes(32).toString('base64url');
}

/** What we store of a token. Tokens are random, so a slow hash would add nothing. */
export function hashToken(token: string): Buffer {
  return hash('sha256', token, 'buffer');
}
