import multipart from '@fastify/multipart';
import type { App } from '../../platform/http/app.ts';
import { Refusal } from '../../platform/refusal.ts';

/** This is lower than the limit of the "import" command, since an upload is kept in memory. */
export const MAX_UPLOAD_MB = 20;
const MAX_UPLOAD_BYTES = MAX_UPLOAD_MB * 2 ** 20;
/** For the form's other fields. */
const ALLOWANCE_BYTES = 2 ** 16;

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
  await app.register(multipart, {
    limits: { files: 1, fileSize: MAX_UPLOAD_BYTES, fields: 10, fieldSize: 1000, parts: 11 },
  });
  app.addHook('preValidation', async (request) => {
    if (!request.isMultipart()) return;
    if (Number(request.headers['content-length']) > MAX_UPLOAD_BYTES + ALLOWANCE_BYTES) throw tooLarge();
    const fields: [string, unknown][] = [];
    try {
      for await (const part of request.parts()) {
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
