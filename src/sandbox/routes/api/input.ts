import type { FastifyRequest } from 'fastify';
import { z } from 'zod';
import { Refusal, validated } from '../../base/refusal.ts';

/** apaleo's messages name fields as in `Reservations[0].Arrival`. */
const pascalCase = (field: string) => field.charAt(0).toUpperCase() + field.slice(1);

/** A query filter with several values. They are separated by commas, and the parameter is not repeated. */
export const commaList = z
  .string()
  .transform((list) => list.split(','))
  .optional();

export function matchesFilter(filter: string[] | undefined, ...values: (string | undefined)[]): boolean {
  return !filter || values.some((value) => value !== undefined && filter.includes(value));
}

export function queryOf<T>(request: FastifyRequest, schema: z.ZodType<T>): T {
  return validated(schema, request.query, pascalCase);
}

export function bodyOf<T>(request: FastifyRequest, schema: z.ZodType<T>): T {
  const mediaType = request.headers['content-type'];
  if (mediaType === undefined) throw new Refusal(422, 'Provided value is invalid');
  if (!/^application\/json\s*(;|$)/i.test(mediaType)) throw new Refusal(415);
  let body: unknown;
  try {
    body = JSON.parse(String(request.body), (key, value) =>
      key !== '' && isEmpty(value) ? undefined : value,
    );
  } catch {
    throw new Refusal(400);
  }
  return validated(schema, body, pascalCase);
}

/** apaleo treats an empty value like a missing one. */
function isEmpty(value: unknown): boolean {
  if (typeof value === 'string') return value.trim() === '';
  return (
    value === null || (typeof value === 'object' && !Array.isArray(value) && Object.keys(value).length === 0)
  );
}
