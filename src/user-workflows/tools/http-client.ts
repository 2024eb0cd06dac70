import { z } from 'zod';
import { messageOf } from '../../platform/refusal.ts';
import { argument } from '../arguments.ts';
import { PermanentError } from '../definition.ts';
import { idsIn } from '../loops.ts';
import type { StepScope } from '../scope.ts';
import type { HttpAnswer, HttpClient } from '../tool-types.ts';

const httpOptions = z
  .strictObject({
    headers: z.record(z.string(), z.string()).default({}),
    accept: z.array(z.int()).default([]),
  })
  .prefault({});

/** A workflow can also start itself through the gateway's own API, which answers with a booking or a run. */
const madeInGateway = z.union([
  z
    .object({ confirmation: z.string(), sync: z.string() })
    .transform(({ confirmation }) => idsIn([confirmation])),
  z.object({ id: z.uuid(), workflow: z.string() }).transform(({ id }) => [id]),
]);

function encode(body: unknown): { bytes: Buffer; type: string } | undefined {
  if (body === undefined) return undefined;
  if (body instanceof Uint8Array) return { bytes: Buffer.from(body), type: 'application/octet-stream' };
  if (body instanceof URLSearchParams)
    return { bytes: Buffer.from(String(body)), type: 'application/x-www-form-urlencoded' };
  if (typeof body === 'string') return { bytes: Buffer.from(body), type: 'text/plain; charset=utf-8' };
  return { bytes: Buffer.from(JSON.stringify(body)), type: 'application/json' };
}

/** The call has already taken effect, so a body that does not match its content type is returned as text. */
function decode(bytes: Buffer, type = ''): unknown {
  let text = new TextDecoder().decode(bytes);
  try {
    const charset = /charset="?([\w-]+)/i.exec(type)?.[1];
    if (charset) text = new TextDecoder(charset).decode(bytes);
    return /[/+]json\b/i.test(type) ? JSON.parse(text) : text;
  } catch {
    return text;
  }
}

/** Errors name only the URL's origin, because the rest of a webhook's URL is often a secret. */
export function httpClient(scope: StepScope): HttpClient {
  const { partnerHttp, signal, loops } = scope;
  async function request<Body>(
    method: string,
    url: string,
    body: unknown,
    options: unknown,
  ): Promise<HttpAnswer<Body>> {
    const { headers: given, accept } = argument('options', httpOptions, options);
    const fault = partnerHttp.faultOf(url);
    if (fault) throw new PermanentError(`The URL ${fault}`);
    const content = encode(body);
    const headers = { ...(content && { 'content-type': content.type }), ...given };
    const call = `${method} to ${new URL(url).origin}`;

    const note = method === 'GET' ? undefined : await loops.permit(scope);
    // The other system may change apaleo in turn. The rest of the path is not kept, since it may be a secret.
    await note?.(loops.ownSubjects(scope, new URL(url).pathname.split('/')));
    const answer = await partnerHttp
      .request({ method, url, headers, body: content?.bytes }, signal)
      .catch((error) => {
        throw new Error(`The ${call} failed: ${messageOf(error)}`);
      });
    const { status } = answer;
    if (status >= 300 && !accept.includes(status)) {
      const message = `The ${call} was answered with ${status}${status < 400 ? ', and redirects are not followed' : ''}.`;
      throw Object.assign(new Error(message), { status });
    }
    const decoded = decode(answer.body, answer.headers['content-type']);
    loops.noteRead(answer.body.toString('latin1'));
    // The call has taken effect, so an error here must not make the step repeat it.
    await note?.(madeInGateway.safeParse(decoded).data ?? []).catch(() => {});
    return { status, headers: answer.headers, body: decoded as Body };
  }

  return {
    get: (url, options) => request('GET', url, undefined, options),
    post: (url, body, options) => request('POST', url, body, options),
    put: (url, body, options) => request('PUT', url, body, options),
    patch: (url, body, options) => request('PATCH', url, body, options),
    delete: (url, options) => request('DELETE', url, undefined, options),
  };
}
