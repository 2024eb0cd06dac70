import { hash } from 'node:crypto';
import { stringify } from 'safe-stable-stringify';

/** Whether two values are the same as JSON, whatever the order of their keys. Postgres reorders those. */
export const sameContent = (a: unknown, b: unknown): boolean => stringify(a) === stringify(b);

export const hashContent = (value: object): Buffer => hash('sha256', stringify(value) ?? '', 'buffer');
