import type { FastifyReply, RouteOptions } from 'fastify';
import { z } from 'zod';
import type { Repeat, RepeatedRequests } from '../../platform/database/repeated-requests.ts';
import { line } from '../../platform/fields.ts';
import { actOnce, sendAnswer } from '../../platform/http/act-once.ts';
import type { App } from '../../platform/http/app.ts';
import { Refusal } from '../../platform/refusal.ts';

const HEADER = 'idempotency-key';

const headers = z.looseObject({
  [HEADER]: line(255)
    .optional()
    .describe('The same key and request again changes nothing, and for ten minutes gets the same answer'),
});

/** Describes the header on a route. A route that describes its own headers handles repeats itself. */
function covers(route: RouteOptions): boolean {
  if (route.schema?.headers) return false;
  route.schema = { ...route.schema, headers };
  return true;
}

function answerRepeat(reply: FastifyReply, repeat: Repeat): FastifyReply {
  switch (repeat.kind) {
    case 'answered':
      return sendAnswer(reply.header('idempotent-replayed', 'true'), repeat.answer);
    case 'other_content':
      throw new Refusal(422, 'idempotency_conflict', 'This Idempotency-Key was used for another request.');
    case 'answer_gone':
      throw new Refusal(
        409,
        'already_done',
        `This request was carried out at ${repeat.at.toISOString()}, with status ${repeat.status}. Its answer is no longer kept.`,
      );
    case 'running':
      throw new Refusal(
        409,
        'still_running',
        'This request is still being carried out. Send it again later.',
      );
    case 'unclear':
      throw new Refusal(
        409,
        'outcome_unknown',
        'This request was interrupted, and may have been carried out. Check that, and use a new Idempotency-Key if it was not.',
      );
  }
}

/** Makes the POST routes that are added afterwards honour `Idempotency-Key`. Each operator has keys of their own. */
export function honourIdempotencyKeys(app: App, store: RepeatedRequests): void {
  actOnce(app, store, {
    covers,
    answerRepeat,
    identify: ({ actor, headers, url, body }) => {
      const key = headers[HEADER];
      return typeof key === 'string' ? { sender: actor, key, content: [url, body] } : undefined;
    },
  });
}
