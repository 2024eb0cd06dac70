import type { FastifyReply, FastifyRequest } from 'fastify';
import type { Clock } from '../../../platform/clock.ts';
import type { Access, App } from '../../../platform/http/app.ts';
import { problemSchema } from '../../../platform/http/problems.ts';
import type { RequestEntry } from './entry.ts';
import {
  jsonIn,
  LARGEST_JSON,
  maskAgain,
  maskJson,
  maskReason,
  maskRefusals,
  maskText,
  reasonOfProblem,
} from './masking.ts';
import type { MessageLog } from './message-log.ts';
import { subjectsOf } from './subjects.ts';

const READERS: (Access | undefined)[] = ['operator', 'signed-in operator', 'member'];

function problemIn(status: number, payload: string) {
  if (status < 400) return undefined;
  const { code = 'internal_error', detail, errors } = problemSchema.safeParse(jsonIn(payload)).data ?? {};
  return { code, detail: reasonOfProblem({ code, detail, errors }) };
}

function bodiesOf(request: FastifyRequest, payload: string): RequestEntry['bodies'] {
  const { body, logNote, method } = request;
  const { config, url } = request.routeOptions;
  if (method === 'GET') return {};
  // A revoked key may be in a stranger's hands, who must not get to write into a hotel's pages.
  if (!request.apiKeyId) return { omitted: 'unauthorized' };
  if (!config.logsBodies) return { omitted: url?.startsWith('/v1/ari') ? 'ari' : 'sensitive' };
  const maskedBody = logNote?.maskedBody;
  if (maskedBody === null || (!maskedBody && typeof body !== 'object')) return { omitted: 'unreadable' };
  return () => {
    const masked = maskedBody?.();
    const kept = maskedBody ? masked && maskAgain(masked) : maskJson(body);
    return { request: kept, response: maskText(payload), omitted: kept ? undefined : 'size' };
  };
}

function toEntry(reply: FastifyReply, payload: string, keyId: string, now: Date): RequestEntry {
  const { request, statusCode: status } = reply;
  const durationMs = Math.floor(reply.elapsedTime);
  const note = request.logNote;
  const problem = note?.problem ?? problemIn(status, payload);
  const detail = request.apiKeyId
    ? problem?.detail
    : 'The key has been replaced, has expired or was revoked.';
  return {
    direction: 'in',
    at: new Date(+now - durationMs),
    keyId,
    type: `${request.method} ${request.routeOptions.url ?? '(unknown route)'}`,
    messageId: request.id,
    status,
    code: request.apiKeyId ? problem?.code : 'unauthorized',
    error: problem && maskReason(detail || `The answer was ${status}.`),
    warning: note?.warning && maskReason(note.warning),
    durationMs,
    subjects: subjectsOf(request),
    bodies: bodiesOf(request, payload),
    refusals: note?.refusals && maskRefusals(note.refusals),
    applied: note?.applied,
    log: request.log,
  };
}

/** Logs the requests of every route that takes a channel's key. Call it before any route is added. */
export function logRequests(app: App, messages: MessageLog, clock: Clock, isKept: boolean): void {
  app.decorateRequest('logNote', undefined);

  // Unlike onResponse, this hook runs also when the caller has stopped waiting for the answer.
  app.addHook('onSend', (request, reply, payload, done) => {
    const keyId = request.apiKeyId ?? request.logNote?.staleKeyId;
    try {
      if (request.apiKeyId) messages.noteKeyUse(request.apiKeyId);
      if (keyId && isKept && (request.method !== 'GET' || reply.statusCode >= 400)) {
        const text = typeof payload === 'string' ? payload : '';
        const bytes = Number(request.headers['content-length'] ?? LARGEST_JSON) + text.length;
        messages.addRequest(toEntry(reply, text, keyId, clock.now()), bytes);
      }
    } catch (err) {
      request.log.error({ err }, 'the request could not be added to the message log');
    }
    done();
  });

  // Operators and hotels see every request that this process has answered.
  app.addHook('onRoute', function (route) {
    if (READERS.includes(this.access))
      route.preHandler = [() => messages.flush(), route.preHandler ?? []].flat();
  });
}
