import { randomInt } from 'node:crypto';

/** Eight capital letters, like apaleo's booking and subscription ids. */
export function letterId(): string {
  return String.fromCharCode(...Array.from({ length: 8 }, () => 65 + randomInt(26)));
}
