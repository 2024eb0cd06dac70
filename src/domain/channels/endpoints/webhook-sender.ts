import { type InferResult, sql } from 'kysely';
import {
  type Credentials,
  headersFor,
  readCredentials,
  withoutSecrets,
} from '../../../clients/partners/credentials.ts';
import type { PartnerAnswer, PartnerHttp } from '../../../clients/partners/partner-http.ts';
import { Blocked, Pause, Retry } from '../../../engine/model/outcomes.ts';
import type { Database } from '../../../platform/database/database.ts';
import type { Secrets } from '../../../platform/database/secrets.ts';
import { type CallObserver, observed } from '../../../platform/metrics.ts';
import { storableText } from '../../../platform/text.ts';
import { untilChannel } from '../hotels.ts';
import { logDelivery } from './deliveries.ts';
import { BUSY_PAUSE_MS, delayCalls, EndpointSlots, takePermit, waitForEndpoint } from './endpoint-limits.ts';

const UNSTATED_RETRY_AFTER_MS = 10_000;
const MAX_OBJECTION = 500;

export interface Message {
  /** The same for every delivery of one message. */
  id: string;
  type: string;
  hotel: string;
  body: string;
  headers?: Record<string, string>;
  /** Reads the partner's error from the body, for formats in which the HTTP status does not show every error. */
  objectionIn?(answer: PartnerAnswer): Promise<string | undefined>;
}

const selectEndpoint = (db: Database, channelId: string) =>
  db
    .selectFrom('channelEndpoints')
    .innerJoin('channels', 'channels.id', 'channelEndpoints.channelId')
    .select(['channelId', 'account', 'origin', 'events', 'ari', 'callsPerMinute', 'maxBytes'])
    .select(['format', 'auth', 'requestorId'])
    .select(sql<boolean>`paused or not active`.as('isPaused'))
    .select(sql<boolean>`coalesce(old_secret_until > now(), false)`.as('signsTwice'))
    .select(sql<number>`(extract(epoch from next_call_at - now()) * 1000)::float8`.as('waitMs'))
    .where('channelId', '=', channelId);

export type Endpoint = InferResult<ReturnType<typeof selectEndpoint>>[number];

/** Sends messages of every kind to partners' endpoints. A failure is thrown as the outcome of the run. */
export class WebhookSender {
  readonly #db: Database;
  readonly #secrets: Secrets;
  readonly #http: PartnerHttp;
  readonly #observer: CallObserver | undefined;
  readonly #slots: EndpointSlots;

  constructor(
    db: Database,
    secrets: Secrets,
    http: PartnerHttp,
    workerSlots: number,
    observer?: CallObserver,
  ) {
    this.#db = db;
    this.#secrets = secrets;
    this.#http = http;
    this.#observer = observer;
    this.#slots = new EndpointSlots(workerSlots);
  }

  /** The endpoint, if it takes this kind of message. Throws when the run has to wait for it. */
  async endpointFor(channelId: string, kind: 'events' | 'ari'): Promise<Endpoint | undefined> {
    const endpoint = await selectEndpoint(this.#db, channelId).executeTakeFirst();
    if (!endpoint?.[kind]) return undefined;
    if (endpoint.isPaused) {
      const problem = {
        code: 'channel_paused',
        message: 'The channel is paused or switched off. It catches up when it is resumed.',
      };
      throw new Blocked(
        problem,
        untilChannel(
          channelId,
          async (db) => !(await selectEndpoint(db, channelId).executeTakeFirst())?.isPaused,
        ),
      );
    }
    if (endpoint.waitMs > 0) throw waitForEndpoint(endpoint.waitMs);
    return endpoint;
  }

  credentialsOf(endpoint: Endpoint): Promise<Credentials> {
    return readCredentials(this.#db, this.#secrets, endpoint);
  }

  /** If the body contains credentials, pass them here too. They then go to the URL that was stored with them. */
  async send(
    endpoint: Endpoint,
    message: Message,
    signal: AbortSignal,
    credentials?: Credentials,
  ): Promise<void> {
    await this.#slots.use(endpoint, async () => {
      await takePermit(this.#db, endpoint.channelId, endpoint.callsPerMinute);
      await this.#post(endpoint, credentials ?? (await this.credentialsOf(endpoint)), message, signal);
    });
  }

  async #call(
    endpoint: Endpoint,
    credentials: Credentials,
    message: Message,
    signal: AbortSignal,
  ): Promise<PartnerAnswer> {
    const headers = { ...message.headers, ...headersFor(message, credentials, endpoint.auth) };
    const answer = await this.#http.post(credentials.url, message.body, headers, signal);
    const objection = answer.status === null ? undefined : await message.objectionIn?.(answer);
    if (objection === undefined) return answer;
    const words = withoutSecrets(objection, credentials)
      .replace(/[\s\p{C}]+/gu, ' ')
      .slice(0, MAX_OBJECTION);
    return { ...answer, error: storableText(`it answered ${answer.status} with ${words}`) };
  }

  async #post(
    endpoint: Endpoint,
    credentials: Credentials,
    message: Message,
    signal: AbortSignal,
  ): Promise<void> {
    const db = this.#db;
    const { channelId, origin } = endpoint;
    const started = performance.now();
    const { status, error, retryAfterMs } = await observed(this.#observer, 'partner', () =>
      this.#call(endpoint, credentials, message, signal),
    );
    const durationMs = Math.round(performance.now() - started);
    const { id: messageId, hotel, type } = message;
    await logDelivery(db, { channelId, hotel, messageId, type, status, error, durationMs });
    if (error === null) return void this.#slots.failing.delete(channelId);

    this.#slots.failing.add(channelId);
    const waitMs = retryAfterMs ?? (status === 429 ? UNSTATED_RETRY_AFTER_MS : undefined);
    if (waitMs !== undefined) await delayCalls(db, channelId, waitMs);
    if (status === 429) {
      const problem = {
        code: 'partner_pace',
        message: `${origin} answered 429. The call is repeated when it allows.`,
      };
      throw new Pause(problem, Math.max(waitMs ?? 0, BUSY_PAUSE_MS));
    }
    throw new Retry({ code: 'partner_unavailable', message: `The call to ${origin} failed: ${error}` });
  }
}
