import { STATUS_CODES } from 'node:http';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { z } from 'zod';
import { isOvertaken, isUnreachable } from '../database/database.ts';
import { Refusal } from '../refusal.ts';

export const PROBLEM_JSON = 'application/problem+json';

export const problemSchema = z
  .object({
    type: z.string(),
    title: z.string(),
    status: z.number(),
    code: z.string().describe('Stable; branch on this'),
    detail: z.string(),
    errors: z.array(z.object({ path: z.string(), message: z.string() })).optional(),
  })
  .meta({ id: 'Problem' });

export function problemBody({ status, code, message, errors }: Refusal): z.output<typeof problemSchema> {
  return {
    type: 'about:blank',
    title: STATUS_CODES[status] ?? 'Error',
    status,
    code,
    detail: message,
    errors,
  };
}

const fastifyError = z.object({
  code: z.string().optional(),
  statusCode: z.number().min(400).max(499),
  message: z.string(),
});

/** What to tell the caller about any error. The details of an internal error go only to the log. */
export function refusalFor(error: unknown, request: FastifyRequest): Refusal {
  if (error instanceof Refusal) return error;
  const callersFault = fastifyError.safeParse(error).data;
  if (callersFault?.code === 'FST_ERR_CTP_BODY_TOO_LARGE') {
    const megabytes = request.routeOptions.bodyLimit / 2 ** 20;
    return new Refusal(413, 'body_too_large', `The body is larger than the limit of ${megabytes} MB.`);
  }
  if (callersFault) return new Refusal(callersFault.statusCode, 'bad_request', callersFault.message);
  if (isOvertaken(error))
    return new Refusal(503, 'unavailable', 'The set-up changed at that moment. Send the request again.');

  request.log.error({ err: error }, 'request failed');
  if (isUnreachable(error)) {
    return new Refusal(503, 'unavailable', 'The gateway cannot reach its database. Send the request again.');
  }
  return new Refusal(
    500,
    'internal_error',
    `The gateway failed. Its log has the cause, under request ${request.id}.`,
  );
}

export function sendProblem(reply: FastifyReply, refusal: Refusal): FastifyReply {
  if (refusal.status === 401) reply.header('www-authenticate', 'Bearer');
  if (refusal.status === 503) reply.header('retry-after', '5');
  return reply
    .code(refusal.status)
    .type(PROBLEM_JSON)
    .send(JSON.stringify(problemBody(refusal)));
}
