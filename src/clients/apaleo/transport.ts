import axios, { type AxiosInstance, type AxiosResponse, isAxiosError } from 'axios';
import { z } from 'zod';
import { maskCards } from '../../platform/card-masking.ts';
import { causedBy } from '../../platform/cause.ts';
import { bytesOf, jsonRuns } from '../../platform/json-runs.ts';
import { type Logger, redactText } from '../../platform/log.ts';
import { type CallObserver, observed } from '../../platform/metrics.ts';
import { type Agents, agentsFor, closeAgents, tunnelErrorOf } from '../../platform/outbound.ts';
import type { ProxySettings } from '../../platform/proxy.ts';
import { messageOf } from '../../platform/refusal.ts';
import { retryAfterMs } from '../../platform/retry-after.ts';
import type { OutgoingRequest } from '../card-proxy/card-proxy.ts';
import { type CallRecord, recordOf } from './call-record.ts';
import { ApaleoError } from './errors.ts';
import { proxyFailed, type SecureHost, type TokenisedCard } from './secure-host.ts';
import { resourceOf } from './throttled-resources.ts';

const MAX_RESPONSE_BYTES = 32 * 1024 * 1024;
const MAX_MESSAGE_LENGTH = 2000;
const UNSTATED_RETRY_AFTER_MS = 5000;

export interface ApaleoHosts {
  api: string;
  distribution: string;
  webhook: string;
  payment: string;
}

export interface Call {
  host: keyof ApaleoHosts;
  method: 'GET' | 'POST' | 'PUT' | 'PATCH' | 'DELETE';
  path: string;
  query?: Record<string, string | number | undefined>;
  body?: unknown;
  /** The body may come to megabytes, so it is written straight into bytes. */
  isLarge?: boolean;
  idempotencyKey?: string;
  /** The call is not begun after this moment, in epoch milliseconds. */
  sendBy?: number;
  /** Sends the call to the secure host, through the card proxy, with this card in its body. */
  card?: TokenisedCard | undefined;
}

export interface Answer {
  /** Undefined when there is none, or it is not JSON. */
  body: unknown;
  isEmpty: boolean;
  status: number;
  trackingId: string | undefined;
  /** The card proxy forwarded the call without putting a number in place of the token. */
  lacksCard?: boolean | undefined;
}

const errorBody = z.union([
  z
    .object({ messages: z.array(z.string()).min(1) })
    .transform(({ messages }) => ({ message: messages.join(' '), type: undefined })),
  z.object({ message: z.string().nullish(), type: z.string().max(100).nullish() }),
]);

function parseJson(text: unknown): unknown {
  try {
    return JSON.parse(String(text));
  } catch {
    return undefined;
  }
}

/** True only if the error proves that no part of the request was sent. */
function neverConnected(error: unknown): boolean {
  if (error instanceof AggregateError) return error.errors.every(neverConnected);
  if (!(error instanceof Error)) return false;
  if ('syscall' in error && ['connect', 'getaddrinfo'].includes(String(error.syscall))) return true;
  return 'code' in error && /CERT|UNABLE_TO_VERIFY/.test(String(error.code));
}

function failureOf(
  sent: Call,
  { body, status, trackingId }: Answer,
  headers: AxiosResponse['headers'],
): ApaleoError {
  const call = `${sent.method} ${sent.path}`;
  const { message, type } = errorBody.safeParse(body).data ?? {};
  // A 401 has no body, and gives its reason in a header.
  const words = message ?? /error_description="([^"]+)"/.exec(String(headers['www-authenticate']))?.[1];
  // Validation messages may quote our endpoint URL, which contains a token.
  const said = words ? `: ${maskCards(redactText(words)).slice(0, MAX_MESSAGE_LENGTH)}` : '.';
  const waitMs = retryAfterMs(headers['retry-after']);
  const details = {
    status,
    trackingId,
    errorType: type ?? undefined,
    pauseMs: status === 503 ? waitMs : undefined,
  };
  if (status === 429) {
    const pauseMs = waitMs ?? UNSTATED_RETRY_AFTER_MS;
    const resource = resourceOf(sent);
    const limited = resource ? `the ${resource}, or for its account,` : 'this account';
    const wait = { ...details, pauseMs, retryAfterMs: pauseMs };
    return new ApaleoError('unsent', 'rate_limited', `apaleo's rate limit for ${limited} was reached.`, wait);
  }
  if (status === 401)
    return new ApaleoError(
      'unsent',
      'apaleo_unauthorized',
      `apaleo did not accept the token for ${call}${said}`,
      details,
    );
  if (status === 403) {
    const advice = 'Check APALEO_SCOPES and the properties that the hotel opened to the app, then reconnect.';
    return new ApaleoError(
      'refused',
      'apaleo_forbidden',
      `apaleo does not permit ${call}${said} ${advice}`,
      details,
    );
  }
  // 408 and 499 are time-outs, and 409 may answer a repeat of a call that is still being processed.
  if (status >= 400 && status < 500 && ![408, 409, 499].includes(status)) {
    return new ApaleoError('refused', 'apaleo_refused', `apaleo refused ${call} (${status})${said}`, details);
  }
  return new ApaleoError(
    'unclear',
    'apaleo_unavailable',
    `apaleo answered ${call} with ${status}${said}`,
    details,
  );
}

/** Sends single calls and classifies their failures. It never retries. */
export class Transport {
  readonly #hosts: ApaleoHosts;
  readonly #timeoutMs: number;
  readonly #observer: CallObserver | undefined;
  readonly #agents: Agents;
  readonly #http: AxiosInstance;
  readonly #secureHost: SecureHost | undefined;

  constructor(
    hosts: ApaleoHosts,
    timeoutMs: number,
    observer?: CallObserver,
    proxies: ProxySettings = {},
    secureHost?: SecureHost,
  ) {
    this.#agents = agentsFor(proxies, timeoutMs);
    this.#http = axios.create({
      ...this.#agents,
      maxRedirects: 0,
      maxContentLength: MAX_RESPONSE_BYTES,
      responseType: 'text',
      validateStatus: null,
      headers: { accept: 'application/json', 'user-agent': 'apaleo-gateway' },
    });
    this.#observer = observer;
    this.#hosts = hosts;
    this.#secureHost = secureHost;
    this.#timeoutMs = timeoutMs;
  }

  async send(
    call: Call,
    accessToken: string,
    log: Logger,
    signal?: AbortSignal,
    note?: (record: CallRecord) => void,
  ): Promise<Answer> {
    const name = `${call.method} ${call.path}`;
    if (signal?.aborted || Date.now() > (call.sendBy ?? Number.POSITIVE_INFINITY)) {
      throw new ApaleoError('unsent', 'not_sent_in_time', `${name} could not be sent in time.`);
    }
    const started = performance.now();
    const response = await this.#route(call, (target, body) =>
      observed(this.#observer, call.card ? 'card_proxy' : `apaleo_${call.host}`, () =>
        this.#request(name, { ...call, body }, target, accessToken, signal),
      ),
    ).catch((error) => {
      note?.(recordOf(call, undefined, Math.round(performance.now() - started)));
      throw error;
    });
    const trackingId = response.headers['apaleo-tracking-id'];
    const answer = {
      body: parseJson(response.data),
      isEmpty: !response.data,
      status: response.status,
      trackingId: typeof trackingId === 'string' ? trackingId : undefined,
      lacksCard: call.card && !this.#secureHost?.proxy.hasInsertedCard(response),
    };
    const durationMs = Math.round(performance.now() - started);
    note?.(recordOf(call, answer, durationMs));
    log.debug(
      { call: name, status: answer.status, trackingId: answer.trackingId, durationMs },
      'apaleo answered',
    );
    if (answer.status >= 200 && answer.status < 300) return answer;
    throw failureOf(call, answer, response.headers);
  }

  async #route(call: Call, request: (target: OutgoingRequest, body: unknown) => Promise<AxiosResponse>) {
    if (!call.card)
      return request({ method: call.method, url: this.#hosts[call.host] + call.path }, call.body);
    if (!this.#secureHost) throw proxyFailed('unsent', 'CARD_PROXY is off in this process');
    return this.#secureHost.send(call, call.card, request);
  }

  async #request(
    name: string,
    call: Call,
    { method, url, headers, agents }: OutgoingRequest,
    accessToken: string,
    signal?: AbortSignal,
  ): Promise<AxiosResponse> {
    // axios's own time-out ends when the headers arrive. This one also covers a body that arrives slowly.
    const controller = new AbortController();
    const abort = () => controller.abort();
    const timer = setTimeout(abort, this.#timeoutMs);
    signal?.addEventListener('abort', abort);
    try {
      return await this.#http.request({
        ...agents,
        method,
        url,
        params: call.query,
        data: call.isLarge ? bytesOf(jsonRuns(call.body)) : call.body,
        signal: controller.signal,
        headers: {
          ...(call.isLarge && { 'content-type': 'application/json' }),
          ...headers,
          authorization: `Bearer ${accessToken}`,
          'idempotency-key': call.idempotencyKey,
          // apaleo has been seen to answer 411 to a PUT that had no body and no Content-Length header.
          ...(['POST', 'PUT', 'PATCH'].includes(call.method) && call.body === undefined
            ? { 'content-length': 0, 'content-type': false }
            : {}),
        },
      });
    } catch (error) {
      if (isAxiosError(error) && (tunnelErrorOf(error) || neverConnected(error.cause))) {
        throw causedBy(
          error,
          new ApaleoError(
            'unsent',
            'apaleo_unreachable',
            `apaleo cannot be reached for ${name}: ${messageOf(error.cause)}`,
          ),
        );
      }
      const hasTimedOut = controller.signal.aborted && !signal?.aborted;
      const reason = hasTimedOut ? `none came within ${this.#timeoutMs / 1000} s` : messageOf(error);
      throw causedBy(
        error,
        new ApaleoError('unclear', 'apaleo_no_answer', `apaleo gave no answer to ${name}: ${reason}`),
      );
    } finally {
      clearTimeout(timer);
      signal?.removeEventListener('abort', abort);
    }
  }

  close(): void {
    closeAgents(this.#agents);
  }
}
