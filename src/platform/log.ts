import { type DestinationStream, type Logger, pino } from 'pino';
import { maskCards } from './card-masking.ts';
import { messageOf } from './refusal.ts';

export type { Logger };

export const LOG_LEVELS = ['fatal', 'error', 'warn', 'info', 'debug', 'trace', 'silent'] as const;

const SECRET_FIELDS = [
  'authorization',
  'cookie',
  'password',
  'secret',
  'token',
  'apiKey',
  'accessToken',
  'refreshToken',
  'access_token',
  'refresh_token',
  'id_token',
  'client_secret',
  'endpointUrl',
];

/** Masks the credentials that other systems' messages may quote back to us. */
export function redactText(text: string): string {
  // Nearly every text has none, and this search is much quicker than those below.
  if (!/ag[a-z]_|whsec_|eyJ|Bearer |Basic |:\/\//.test(text)) return text;
  return text
    .replace(/(?:\b|(?<=%[\dA-Fa-f]{2}))(?:ag[a-z]_|whsec_)[\w+/=-]{20,}/g, '[redacted]')
    .replace(/\beyJ[\w-]{8,}\.[\w-]+\.[\w-]*/g, '[redacted]')
    .replace(/\b(Bearer|Basic) [\w.~+/=-]{16,}/g, '$1 [redacted]')
    .replace(/(:\/\/[^\s:/@]*:)[^\s/]+@/g, '$1[redacted]@');
}

// Library errors carry whole requests, rows and connection options, so only named parts are kept.
function describeError(error: unknown, depth = 0): object {
  const message = maskCards(redactText(messageOf(error)));
  if (!(error instanceof Error)) return { message };
  return {
    type: error.constructor.name,
    message,
    code: 'code' in error ? error.code : undefined,
    stack: depth === 0 && error.stack ? maskCards(redactText(error.stack)) : undefined,
    cause: error.cause instanceof Error && depth < 3 ? describeError(error.cause, depth + 1) : undefined,
  };
}

/** JSON lines on standard error, which leaves standard output to the commands' results. */
export function createLogger(
  level: (typeof LOG_LEVELS)[number],
  destination: DestinationStream = process.stderr,
): Logger {
  return pino(
    {
      level,
      base: { pid: process.pid },
      timestamp: pino.stdTimeFunctions.isoTime,
      formatters: { level: (label) => ({ level: label }) },
      serializers: { err: (error) => describeError(error) },
      redact: { paths: SECRET_FIELDS.flatMap((field) => [field, `*.${field}`]), censor: '[redacted]' },
    },
    destination,
  );
}
