import { promisify } from 'node:util';
import { deflate, inflate } from 'node:zlib';
import { LASTING_DEFAULTS } from '../../adapters/files/layouts.ts';
import { type ImportOptions, importOptions } from '../../adapters/files/options.ts';
import { checkInput, Refusal } from '../../platform/refusal.ts';
import type { Values } from './forms.ts';
import { COLUMN_LABELS } from './import-labels.ts';
import { MAX_UPLOAD_BYTES, type Upload } from './upload.ts';

// A file may hold card data, so the gateway does not store it while it waits for answers. The page of questions
// carries it in a hidden field, and sends it back with them.

export async function packFile({ name, bytes }: Upload): Promise<Values> {
  const packed = await promisify(deflate)(bytes, { level: 1 });
  return { packedFile: `${Buffer.from(name).toString('base64url')}.${packed.toString('base64url')}` };
}

export async function unpackFile({ packedFile }: Values): Promise<Upload | undefined> {
  if (!packedFile) return undefined;
  const [name = '', content = ''] = packedFile.split('.', 2);
  try {
    const bytes = await promisify(inflate)(Buffer.from(content, 'base64url'), {
      maxOutputLength: MAX_UPLOAD_BYTES,
    });
    return { name: Buffer.from(name, 'base64url').toString(), bytes };
  } catch {
    throw new Refusal(
      400,
      'invalid_upload',
      'The file did not arrive whole, so nothing was booked. Please choose it again.',
    );
  }
}

/** Joins the fields `choice.N` with the hidden fields `subject.N` that say what each is about. */
function answered(values: Values, choice: string, subject: string): [choice: string, subject: string][] {
  return Object.entries(values).flatMap(([name, value = '']) => {
    const about = name.startsWith(`${choice}.`) && values[subject + name.slice(choice.length)];
    return about ? [[value, about]] : [];
  });
}

/** The options that the upload form or the page of questions has sent. `problem` says why some were left out. */
export function readAnswers(values: Values): { options: ImportOptions; problem?: string | undefined } {
  const { dateOrder, decimal, encoding, sheet } = values;
  const columns = answered(values, 'column', 'heading');
  const isShared = (field: string) =>
    field !== 'ignore' && columns.filter(([other]) => other === field).length > 1;
  const { value: options, errors } = checkInput(importOptions, {
    ...{ dateOrder, decimal, encoding, sheet },
    column: columns.filter(([field]) => !isShared(field)).map(([field, label]) => `${field}=${label}`),
    default: LASTING_DEFAULTS.flatMap((column) =>
      values[`default.${column}`] ? `${column}=${values[`default.${column}`]}` : [],
    ),
    value: answered(values, 'meaning', 'word').map(([means, word]) => `${word}=${means}`),
    overwrite: Boolean(values.overwrite),
  });
  if (!options)
    throw new Refusal(422, 'invalid_input', `Nothing was booked. An answer ${errors[0]?.message}.`, errors);
  const shared = Object.entries(COLUMN_LABELS).find(([field]) => isShared(field));
  return { options, problem: shared && `Two columns are set to “${shared[1]}”. Choose it for only one.` };
}
