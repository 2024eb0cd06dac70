import { createHmac } from 'node:crypto';
import { type InferResult, sql } from 'kysely';
import { Blocked, Pause, Retry } from '../engine/outcomes.ts';
import { type Database, fromNow, now } from '../platform/database/database.ts';
import { type CallObserver, observed } from '../platform/metrics.ts';
import type { Secrets } from '../platform/secrets.ts';
import { endpointSecrets } from './endpoints.ts';
import { untilChannel } from './hotels.ts';
import type { PartnerHttp } from './partner-http.ts';

const UNSTATED_RETRY_AFTER_MS = 10_000;
const BUSY_PAUSE_MS = 1000;

export interface Message {
  /** The same for every delivery of one message. */
  id: string;
  type: string;
  hotel: string;
  body: string;
}

const selectEndpoint = (db: Database, channelId: string) =>
  db
    .selectFrom('channelEndpoints')
    .innerJoin('channels', 'channels.id', 'channelEndpoints.channelId')
    .select(['channelId', 'account', 'origin', 'events', 'ari', 'callsPerMinute', 'maxBytes'])
    .select(sql<boolean>`paused or not active`.as('onHold'))
    .select(sql<boolean>`coalesce(old_secret_until > now(), false)`.as('signsTwice'))
    .select(sql<number>`(extract(epoch from next_call_at - now()) * 1000)::float8`.as('waitMs'))
    .where('channelId', '=', channelId);

export type Endpoint = InferResult<ReturnType<typeof selectEndpoint>>[number];

/** Standard Webhooks: an HMAC over the id, the time and the body, once for each secret in use. */
function signedHeaders({ id, body }: Message, secrets: string[]): Record<string, string> {
  const timestamp = String(Math.floor(Date.now() / 1000));
  const signatures = secrets.map((secret) => {
    const key = Buffer.from(secret.replace(/^whsec_/, ''), 'base64');
    return `v1,${createHmac('sha256', key).update(`${id}.${timestamp}.${body}`).digest('base64')}`;
  });
  return { 'webhook-id': id, 'webhook-timestamp': timestamp, 'webhook-signature': signatures.join(' ') };
}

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

  async send(endpoint: Endpoint, message: Message, signal: AbortSignal): Promise<void> {
    if (this.#isBusy(endpoint)) throw paced(BUSY_PAUSE_MS * (0.5 + Math.random()));
    this.#inFlight.add(endpoint);
    try {
      await this.#takeTurn(endpoint);
      await this.#post(endpoint, message, signal);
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

  async #post(endpoint: Endpoint, message: Message, signal: AbortSignal): Promise<void> {
    const db = this.#db;
    const { account, channelId, origin } = endpoint;
    const names = endpointSecrets(channelId);
    const wanted = [names.url, names.signing, ...(endpoint.signsTwice ? [names.oldSigning] : [])];
    const [url = '', ...secrets] = await Promise.all(
      wanted.map((name) => this.#secrets.get(db, account, name)),
    );
    const headers = signedHeaders(
      message,
      secrets.filter((secret) => secret !== undefined),
    );

    const started = performance.now();
    const { status, error, retryAfterMs } = await observed(this.#observer, 'partner', () =>
      this.#http.post(url, message.body, headers, signal),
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
