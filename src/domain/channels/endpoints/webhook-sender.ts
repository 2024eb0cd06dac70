import { type InferResult, sql } from 'kysely';
import {
  type Credentials,
  headersFor,
  readCredentials,
  withoutSecrets,
} from '../../../clients/partners/credentials.ts';
import type { PartnerAnswer, PartnerHttp } from '../../../clients/partners/partner-http.ts';
import { Blocked, Pause, Retry } from '../../../engine/model/outcomes.ts';
import { type Database, fromNow, now } from '../../../platform/database/database.ts';
import type { Secrets } from '../../../platform/database/secrets.ts';
import { type CallObserver, observed } from '../../../platform/metrics.ts';
import { storableText } from '../../../platform/text.ts';
import { untilChannel } from '../hotels.ts';

const UNSTATED_RETRY_AFTER_MS = 10_000;
const BUSY_PAUSE_MS = 1000;
const MAX_OBJECTION = 500;

export interface Message {
  /** The same for every delivery of one message. */
  id: string;
  type: string;
  hotel: string;
  body: string;
  headers?: Record<string, string>;
  /** For a format in which the status does not tell all: what the partner objects to, in its own words. */
  objectionIn?(answer: PartnerAnswer): Promise<string | undefined>;
}

const selectEndpoint = (db: Database, channelId: string) =>
  db
    .selectFrom('channelEndpoints')
    .innerJoin('channels', 'channels.id', 'channelEndpoints.channelId')
    .select(['channelId', 'account', 'origin', 'events', 'ari', 'callsPerMinute', 'maxBytes'])
    .select(['format', 'auth', 'requestorId'])
    .select(sql<boolean>`paused or not active`.as('onHold'))
    .select(sql<boolean>`coalesce(old_secret_until > now(), false)`.as('signsTwice'))
    .select(sql<number>`(extract(epoch from next_call_at - now()) * 1000)::float8`.as('waitMs'))
    .where('channelId', '=', channelId);

export type Endpoint = InferResult<ReturnType<typeof selectEndpoint>>[number];

const paced = (ms: number) =>
  new Pause({ code: 'partner_pace', message: "Waiting for a turn at the partner's endpoint." }, ms);

/** Takes messages of every kind to partners: signed, paced and logged. Failures are thrown as a run's outcomes. */
export class Courier {
  readonly #db: Database;
  readonly #secrets: Secrets;
  readonly #http: PartnerHttp;
  readonly #observer: CallObserver | undefined;
  readonly #slots: { total: number; perOrigin: number; failing: number };
  readonly #inFlight = new Set<Endpoint>();
  readonly #failing = new Set<string>();

  /** Slow partners may hold only a share of the worker's slots, and those that failed last time a smaller one. */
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
    const share = (fraction: number) => Math.ceil(workerSlots * fraction);
    this.#slots = { total: share(1 / 2), perOrigin: share(1 / 4), failing: share(1 / 8) };
  }

  /** The endpoint, if it takes this kind of message. Throws when the run has to wait for it. */
  async endpointFor(channelId: string, kind: 'events' | 'ari'): Promise<Endpoint | undefined> {
    const endpoint = await selectEndpoint(this.#db, channelId).executeTakeFirst();
    if (!endpoint?.[kind]) return undefined;
    if (endpoint.onHold) {
      const problem = {
        code: 'channel_paused',
        message: 'The channel is paused or switched off. It catches up when it is resumed.',
      };
      throw new Blocked(
        problem,
        untilChannel(
          channelId,
          async (db) => !(await selectEndpoint(db, channelId).executeTakeFirst())?.onHold,
        ),
      );
    }
    if (endpoint.waitMs > 0) throw paced(endpoint.waitMs);
    return endpoint;
  }

  credentialsOf(endpoint: Endpoint): Promise<Credentials> {
    return readCredentials(this.#db, this.#secrets, endpoint);
  }

  /** A message that has the credentials in it is sent with those, so that they cannot reach a newer URL. */
  async send(
    endpoint: Endpoint,
    message: Message,
    signal: AbortSignal,
    credentials?: Credentials,
  ): Promise<void> {
    if (this.#isBusy(endpoint)) throw paced(BUSY_PAUSE_MS * (0.5 + Math.random()));
    this.#inFlight.add(endpoint);
    try {
      await this.#takeTurn(endpoint);
      await this.#post(endpoint, credentials ?? (await this.credentialsOf(endpoint)), message, signal);
    } finally {
      this.#inFlight.delete(endpoint);
    }
  }

  #isBusy({ origin, channelId }: Endpoint): boolean {
    const count = (matches: (other: Endpoint) => boolean) => [...this.#inFlight].filter(matches).length;
    return (
      this.#inFlight.size >= this.#slots.total ||
      count((other) => other.origin === origin) >= this.#slots.perOrigin ||
      (this.#failing.has(channelId) &&
        count((other) => this.#failing.has(other.channelId)) >= this.#slots.failing)
    );
  }

  async #takeTurn({ channelId, callsPerMinute }: Endpoint): Promise<void> {
    if (callsPerMinute === null) return;
    const intervalMs = 60_000 / callsPerMinute;
    const { numUpdatedRows } = await this.#db
      .updateTable('channelEndpoints')
      .set({ nextCallAt: fromNow(intervalMs) })
      .where('channelId', '=', channelId)
      .where('nextCallAt', '<=', now)
      .executeTakeFirst();
    if (numUpdatedRows === 0n) throw paced(intervalMs);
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
    await db
      .insertInto('deliveries')
      .values({
        channelId,
        hotel: message.hotel,
        messageId: message.id,
        type: message.type,
        status,
        error,
        durationMs,
      })
      .execute();
    if (error === null) return void this.#failing.delete(channelId);

    this.#failing.add(channelId);
    const waitMs = retryAfterMs ?? (status === 429 ? UNSTATED_RETRY_AFTER_MS : undefined);
    if (waitMs !== undefined) {
      const nextCallAt = sql<Date>`greatest(next_call_at, ${fromNow(waitMs)})`;
      await db
        .updateTable('channelEndpoints')
        .set({ nextCallAt })
        .where('channelId', '=', channelId)
        .execute();
    }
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
