import { hash } from 'node:crypto';
import { stringify } from 'safe-stable-stringify';

/** Whether two values are equal as JSON. The order of keys is ignored, because Postgres changes it. */
export const sameContent = (a: unknown, b: unknown): boolean => stringify(a) === stringify(b);

export const hashContent = (value: object): Buffer => hash('sha256', stringify(value) ?? '', 'buffer');
