import multipart from '@fastify/multipart';
import type { App } from '../../platform/http/app.ts';
import { Refusal } from '../../platform/refusal.ts';

/** This is lower than the limit of the "import" command, since an upload is kept in memory. */
export const MAX_UPLOAD_MB = 20;
export const MAX_UPLOAD_BYTES = MAX_UPLOAD_MB * 2 ** 20;
/** The page of questions sends the file back in Base64, which is a third longer, beside its other fields. */
const MAX_FORM_BYTES = 1.4 * MAX_UPLOAD_BYTES;
/** Two for each column of a file, and for each word that it asks about. */
const MAX_FIELDS = 2500;

export interface Upload {
  name: string;
  bytes: Buffer;
}

declare module 'fastify' {
  interface FastifyRequest {
    upload?: Upload;
  }
}

const tooLarge = () =>
  new Refusal(
    413,
    'body_too_large',
    `The file is larger than ${MAX_UPLOAD_MB} MB, so nothing was booked. Split it between bookings.`,
  );

/** Lets the forms in this scope carry one file. Their fields become the body, in time for the form token's check. */
export async function acceptUploads(app: App): Promise<void> {
  const limits = { files: 1, fileSize: MAX_UPLOAD_BYTES, fields: MAX_FIELDS, parts: MAX_FIELDS + 1 };
  await app.register(multipart, { limits });
  app.addHook('preValidation', async (request) => {
    if (!request.isMultipart()) return;
    const length = Number(request.headers['content-length']);
    if (length > MAX_FORM_BYTES) throw tooLarge();
    // A body that does not state its length must have short fields, since nothing else limits their sum.
    const fieldSize = length || 1000;
    const fields: [string, unknown][] = [];
    try {
      for await (const part of request.parts({ limits: { ...limits, fieldSize } })) {
        if (part.type === 'field') fields.push([part.fieldname, part.value]);
        else request.upload = { name: part.filename ?? '', bytes: await part.toBuffer() };
      }
    } catch (error) {
      if (error instanceof app.multipartErrors.RequestFileTooLargeError) throw tooLarge();
      throw new Refusal(
        400,
        'invalid_upload',
        'The upload did not arrive whole, so nothing was booked. Please try again.',
      );
    }
    request.body = Object.fromEntries(fields);
  });
}
