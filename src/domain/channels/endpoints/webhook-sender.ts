import { type InferResult, sql } from 'kysely';
import { type Credentials, headersFor, readCredentials } from '../../../clients/partners/credentials.ts';
import type { PartnerAnswer, PartnerHttp } from '../../../clients/partners/partner-http.ts';
import type { Caller, Destinations, PermittedCall } from '../../../engine/limits/destinations.ts';
import { pauseCalls } from '../../../engine/limits/rate-limits.ts';
import { Parked } from '../../../engine/model/destination.ts';
import { Blocked, Retry } from '../../../engine/model/outcomes.ts';
import type { Database } from '../../../platform/database/database.ts';
import type { Secrets } from '../../../platform/database/secrets.ts';
import { type CallObserver, observed } from '../../../platform/metrics.ts';
import { untilChannel } from '../hotels.ts';
import type { DeliveryEntry } from '../messages/entry.ts';
import { maskBody } from '../messages/masking.ts';
import type { MessageLog } from '../messages/message-log.ts';
import { describeEndpoint, isEndpointFailure, PARTNER, partnerDestination } from './endpoint-destination.ts';
import { answerText, maskWords, wordsOfRefusal } from './partner-words.ts';

const UNSTATED_RETRY_AFTER_MS = 10_000;
const SHORTEST_PAUSE_MS = 1000;
/** An attempt with many calls to make gives way after this time, so that the hotel's events still move. */
const LONGEST_CALLING_MS = 2000;

export interface Message {
  /** The same for every delivery of one message. */
  id: string;
  type: string;
  hotel: string;
  /** Of the booking that it is about. */
  confirmation?: string | undefined;
  body: string;
  headers?: Record<string, string>;
  /** Reads the partner's error from the body, for formats in which the HTTP status does not show every error. */
  objectionIn?(answer: PartnerAnswer): Promise<string | undefined>;
  /** Reads what the partner remarks beside its acceptance. */
  warningIn?(answer: PartnerAnswer): Promise<string | undefined>;
}

/** The log keeps no bodies of ARI, which is large and may hold the partner's password, or of payments. */
function bodiesOf(
  { type, body }: Message,
  answer: PartnerAnswer,
  credentials: Credentials,
): DeliveryEntry['bodies'] {
  if (type.startsWith('ari.')) return { omitted: 'ari' };
  if (/^(payment|refund)\./.test(type)) return { omitted: 'sensitive' };
  return () => ({ request: maskBody(body), response: answerText(answer, credentials) || undefined });
}

type Kind = 'events' | 'ari';

const selectEndpoint = (db: Database, channelId: string, kind: Kind) =>
  db
    .selectFrom('channelEndpoints')
    .innerJoin('channels', 'channels.id', 'channelEndpoints.channelId')
    .select(['channelId', 'account', 'origin', 'events', 'ari', 'callsPerMinute', 'maxBytes'])
    .select(['format', 'auth', 'requestorId', 'closedSince'])
    // A closure is the only thing that a paused or switched-off channel is sent.
    .select(
      sql<boolean>`(paused or not active) and (closed_since is null or ${kind !== 'ari'})`.as('isPaused'),
    )
    .select(sql<boolean>`coalesce(old_secret_until > now(), false)`.as('signsTwice'))
    .where('channelId', '=', channelId);

export type Endpoint = InferResult<ReturnType<typeof selectEndpoint>>[number];

/** Sends messages of every kind to partners' endpoints. A failure is thrown as the outcome of the run. */
export class WebhookSender {
  readonly #db: Database;
  readonly #secrets: Secrets;
  readonly #http: PartnerHttp;
  readonly #observer: CallObserver | undefined;
  readonly #destinations: Destinations;
  readonly #messages: MessageLog;
  readonly #firstCallAt = new WeakMap<Caller, number>();

  constructor(
    db: Database,
    secrets: Secrets,
    http: PartnerHttp,
    destinations: Destinations,
    messages: MessageLog,
    observer?: CallObserver,
  ) {
    this.#db = db;
    this.#secrets = secrets;
    this.#http = http;
    this.#messages = messages;
    this.#observer = observer;
    this.#destinations = destinations;
    destinations.define(PARTNER, describeEndpoint);
  }

  /** The endpoint, if it takes this kind of message. Throws when the run has to wait for it. */
  async endpointFor(channelId: string, kind: Kind, isClosure = false): Promise<Endpoint | undefined> {
    const endpoint = await selectEndpoint(this.#db, channelId, kind).executeTakeFirst();
    if (!endpoint?.[kind]) return undefined;
    if (endpoint.isPaused && !isClosure) {
      const problem = {
        code: 'channel_paused',
        message: 'The channel is paused or switched off. It catches up when it is resumed.',
      };
      throw new Blocked(
        problem,
        untilChannel(
          channelId,
          async (db) => !(await selectEndpoint(db, channelId, kind).executeTakeFirst())?.isPaused,
        ),
      );
    }
    return endpoint;
  }

  credentialsOf(endpoint: Endpoint): Promise<Credentials> {
    return readCredentials(this.#db, this.#secrets, endpoint);
  }

  /** If the body contains credentials, pass them here too. They then go to the URL that was stored with them. */
  async send(
    endpoint: Endpoint,
    message: Message,
    { caller, signal }: { caller?: Caller; signal: AbortSignal },
    credentials?: Credentials,
  ): Promise<void> {
    const { channelId, account, callsPerMinute } = endpoint;
    const destination = describeEndpoint(channelId);
    const firstCallAt = (caller && this.#firstCallAt.get(caller)) ?? performance.now();
    if (performance.now() - firstCallAt > LONGEST_CALLING_MS) throw new Parked(destination, 'busy');
    if (caller) this.#firstCallAt.set(caller, firstCallAt);

    const rate = { account, intervalMs: callsPerMinute ? 60_000 / callsPerMinute : 0, burstMs: 0 };
    // No call waits long for its turn, because the values in its message would grow old.
    await this.#destinations.call(destination, { rate, caller, isLater: false }, async (permitted) =>
      this.#post(endpoint, credentials ?? (await this.credentialsOf(endpoint)), message, signal, permitted),
    );
  }

  async #call(
    endpoint: Endpoint,
    credentials: Credentials,
    message: Message,
    signal: AbortSignal,
  ): Promise<PartnerAnswer & { warning?: string | undefined }> {
    const headers = { ...message.headers, ...headersFor(message, credentials, endpoint.auth) };
    const answer = await this.#http.post(credentials.url, message.body, headers, signal);
    if (answer.status === null) return answer;
    const objection = (await message.objectionIn?.(answer)) ?? wordsOfRefusal(answer, credentials);
    if (objection !== undefined)
      return { ...answer, error: `it answered ${answer.status} with ${maskWords(objection, credentials)}` };
    const warning = answer.error === null ? await message.warningIn?.(answer) : undefined;
    return { ...answer, warning: warning && maskWords(warning, credentials) };
  }

  async #post(
    endpoint: Endpoint,
    credentials: Credentials,
    message: Message,
    signal: AbortSignal,
    permitted: PermittedCall,
  ): Promise<void> {
    const db = this.#db;
    const { channelId, origin } = endpoint;
    const started = performance.now();
    const answer = await observed(this.#observer, 'partner', () =>
      this.#call(endpoint, credentials, message, signal),
    );
    const durationMs = Math.round(performance.now() - started);
    const { status, error, warning, retryAfterMs } = answer;
    const { id: messageId, hotel, confirmation, type } = message;
    await this.#messages.addDelivery({
      channelId,
      messageId,
      type,
      status,
      error,
      warning,
      durationMs,
      subjects: [{ hotel, confirmation }],
      bodies: bodiesOf(message, answer, credentials),
    });
    if (error === null) return permitted.answered();

    const waitMs = retryAfterMs ?? (status === 429 ? UNSTATED_RETRY_AFTER_MS : undefined);
    if (waitMs !== undefined)
      await pauseCalls(db, partnerDestination(channelId), Math.max(waitMs, SHORTEST_PAUSE_MS));
    if (status === 429) throw new Parked(describeEndpoint(channelId), 'busy');

    const problem = { code: 'partner_unavailable', message: `The call to ${origin} failed: ${error}` };
    // Each push of ARI has a new id, so one that fails again and again closes the endpoint, and one event does not.
    if (!signal.aborted)
      await (isEndpointFailure(status) ? permitted.failed(problem, messageId) : permitted.answered());
    throw new Retry(problem);
  }
}
