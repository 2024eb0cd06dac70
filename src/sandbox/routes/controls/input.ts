import type { FastifyRequest } from 'fastify';
import { z } from 'zod';
import { found, Refusal, validated } from '../../base/refusal.ts';
import type { World } from '../../models/world.ts';

export const ACCOUNT_PATH = '/_sandbox/accounts/:code';
export type AccountRoute = { Params: { code: string; id: string } };

export const codeSchema = z
  .string()
  .regex(/^[A-Z0-9_]{1,20}$/, 'Use up to 20 capital letters, digits or underscores.');

export function accountOf({ catalog }: World, { params }: FastifyRequest<AccountRoute>): string {
  return found(catalog.account(params.code), `There is no account "${params.code}".`).code;
}

/** Reads JSON whatever the media type, so that a bare `curl -d` works. */
export function inputOf<T>(request: FastifyRequest, schema: z.ZodType<T>): T {
  let body: unknown;
  try {
    body = JSON.parse(String(request.body));
  } catch {
    throw new Refusal(400, 'The body must be JSON.');
  }
  return validated(schema, body);
}
