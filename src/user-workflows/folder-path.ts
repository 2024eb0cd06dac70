import { z } from 'zod';

const LONGEST_NAME_BYTES = 255;

/** Names that begin with a dot are the gateway's own. Refusing them also refuses `..`. */
const isPlainName = (name: string) =>
  /^[^.\\\p{Cc}\p{Surrogate}][^\\\p{Cc}\p{Surrogate}]*$/u.test(name) &&
  Buffer.byteLength(name) <= LONGEST_NAME_BYTES;

/** A path as a workflow writes it, such as `partner/in`. */
export const folderPath = z
  .string()
  .max(1000)
  .refine(
    (path) => path.split('/').every(isPlainName),
    'must be a name from WORKFLOW_FOLDERS, then names of up to 255 bytes with / between them. No name may begin with a dot',
  );
