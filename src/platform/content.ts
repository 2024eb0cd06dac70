import { hash } from 'node:crypto';
import { stringify } from 'safe-stable-stringify';

/** Whether two values are equal as JSON. The order of keys is ignored, because Postgres changes it. */
export const sameContent = (a: unknown, b: unknown): boolean => stringify(a) === stringify(b);

/** The same hash as `hashContent`. A text is much cheaper to make than a buffer. */
export const hashInHex = (value: object): string => hash('sha256', stringify(value) ?? '', 'hex');

export const hashContent = (value: object): Buffer => hash('sha256', stringify(value) ?? '', 'buffer');
