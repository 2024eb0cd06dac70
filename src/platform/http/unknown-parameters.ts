import type { onSendHookHandler, preValidationHookHandler, RouteOptions } from 'fastify';
import { z } from 'zod';
import { checkInput, invalidInput } from '../refusal.ts';
import { LENIENT_ROUTES } from './lenient-routes.ts';

const MOST_NAMED = 10;
const LONGEST_NAME = 64;

/** Undefined if the schema does not list its names. */
function namesIn(schema: unknown): string[] | undefined {
  if (schema === undefined) return [];
  if (schema instanceof z.ZodPipe) return namesIn(schema.in) ?? namesIn(schema.out);
  return schema instanceof z.ZodObject ? Object.keys(schema.shape) : undefined;
}

const unknownIn = (query: unknown, known: string[]) =>
  Object.keys(query ?? {})
    .filter((name) => !known.includes(name))
    .slice(0, MOST_NAMED)
    .map((name) => [...name].slice(0, LONGEST_NAME).join(''));

function refusing({ schema }: RouteOptions, known: string[]): preValidationHookHandler {
  const advice = known.length === 0 && schema?.body ? ', which reads only its JSON body' : '';
  return ({ query }, _, done) => {
    const unknown = unknownIn(query, known);
    if (unknown.length === 0) return done();
    const errors = unknown.map((path) => ({ path, message: `is not a parameter of this route${advice}` }));
    // The answer also names the faults of the other parameters.
    const others = Object.fromEntries(Object.entries(query ?? {}).filter(([name]) => known.includes(name)));
    if (schema?.querystring instanceof z.ZodType)
      errors.push(...checkInput(schema.querystring, others).errors);
    done(invalidInput(errors));
  };
}

const answerWithWarnings = z.looseObject({ warnings: z.array(z.unknown()).default([]) });

/** The header is for every answer, because some have no body or are not JSON. */
function warning(known: string[]): onSendHookHandler {
  return ({ url }, reply, payload, done) => {
    // By now, validation has removed them from the parsed query.
    const start = url.indexOf('?');
    const unknown =
      start < 0 ? [] : unknownIn(Object.fromEntries(new URLSearchParams(url.slice(start))), known);
    if (unknown.length === 0) return done();
    const names = unknown.map((name) => encodeURIComponent(name));
    reply.header('warning', `299 - "Unknown query parameters were ignored: ${names.join(', ')}"`);
    const isJson = typeof payload === 'string' && /\bjson\b/.test(String(reply.getHeader('content-type')));
    const body = isJson ? answerWithWarnings.safeParse(JSON.parse(payload)).data : undefined;
    if (!body) return done();
    const { warnings, ...rest } = body;
    const added = unknown.map((path) => ({
      path,
      message: 'is not a parameter of this route, and was ignored',
    }));
    done(null, JSON.stringify({ ...rest, warnings: [...warnings, ...added] }));
  };
}

/**
 * A mistyped filter must not look like one that matched everything. Pages and apaleo's calls are left alone,
 * because other sites add parameters to those.
 */
export function reportUnknownParameters(route: RouteOptions, isApi: boolean): void {
  const known = namesIn(route.schema?.querystring);
  if (!known) return;
  if (LENIENT_ROUTES[route.url]?.includes(String(route.method)))
    route.onSend = [route.onSend ?? [], warning(known)].flat();
  else if (isApi) route.preValidation = [refusing(route, known), route.preValidation ?? []].flat();
}
