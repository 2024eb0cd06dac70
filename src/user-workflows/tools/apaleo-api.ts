import { z } from 'zod';
import { Calls } from '../../clients/apaleo/calls.ts';
import type { Call } from '../../clients/apaleo/transport.ts';
import type { CallTrace } from '../../engine/model/tables.ts';
import { argument } from '../arguments.ts';
import { PermanentError } from '../definition.ts';
import { idsIn } from '../loops.ts';
import type { StepScope } from '../scope.ts';
import type { ApaleoApi } from '../tool-types.ts';

const apiPath = z.string().regex(/^\/(?!\/)/, 'must start with a slash, such as /booking/v1/reservations');

/** A query may contain a guest's name, so it is separated from the path, which messages and records quote. */
function addressOf(text: string, query: object = {}): Pick<Call, 'path' | 'query'> {
  const { pathname, searchParams } = new URL(argument('path', apiPath, text), 'https://apaleo.invalid');
  const inPath = [...searchParams.keys()].map((name) => [name, searchParams.getAll(name).join(',')]);
  const given = Object.entries(query).flatMap(([name, value]) =>
    value === undefined ? [] : [[name, String(value)]],
  );
  return { path: pathname, query: Object.fromEntries([...inPath, ...given]) };
}

const created = z.object({
  id: z.string().optional(),
  reservationIds: z.array(z.object({ id: z.string() })).default([]),
});

export function apaleoApi(scope: StepScope): ApaleoApi {
  const { apaleo, account, attempt, signal, mask, keyFor, loops } = scope;
  const noteCall = (call: object) => attempt.noteCall(mask.storable('A call', call) as CallTrace);
  // The transport's own log lines would not be masked.
  const send = apaleo.customSender(account, attempt.log.child({}, { level: 'silent' }), {
    caller: attempt.caller,
    signal,
    noteCall,
  });
  const calls = new Calls(async (call) => {
    if (!account)
      throw new PermanentError('This run has no account, so it cannot call apaleo. Start it for one.');
    const answer = await send(call);
    loops.noteRead(answer.body);
    return answer;
  });

  async function request<Answer>(
    method: Call['method'],
    path: string,
    parts: { query?: object; body?: unknown },
  ) {
    const call = { host: 'api' as const, method, ...addressOf(path, parts.query), body: parts.body };
    const idempotencyKey = method === 'POST' ? keyFor(call) : undefined;
    if (method === 'GET') return (await calls.send(call)).body as Answer;

    const note = await loops.permit(scope);
    const inQuery = Object.entries(call.query ?? {}).filter(([name]) =>
      /^(reservation|folio)Ids?$/.test(name),
    );
    await note(idsIn([...call.path.split('/'), ...inQuery.flatMap(([, ids]) => String(ids).split(','))]));
    const { body } = await calls.send({ ...call, idempotencyKey });
    const { id, reservationIds = [] } = created.safeParse(body).data ?? {};
    // The call has taken effect, so an error here must not make the step repeat it.
    await note(idsIn([id, ...reservationIds.map(({ id }) => id)])).catch(() => {});
    return body as Answer;
  }

  return {
    get: (path, query) => request('GET', path, { query }),
    async list<Item>(path: string, field: string, query?: object) {
      const address = addressOf(path, query);
      return calls.pages(argument('field', z.string(), field), z.custom<Item>(), address.path, address.query);
    },
    post: (path, body) => request('POST', path, { body }),
    put: (path, body) => request('PUT', path, { body }),
    patch: (path, body) => request('PATCH', path, { body }),
    delete: (path) => request('DELETE', path, {}),
  };
}
