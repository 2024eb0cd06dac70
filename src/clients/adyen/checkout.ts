import { setTimeout as sleep } from 'node:timers/promises';
import axios from 'axios';
import { z } from 'zod';
import { maskCards } from '../../platform/card-masking.ts';
import { causedBy } from '../../platform/cause.ts';
import { type CallObserver, observed } from '../../platform/metrics.ts';
import { type Agents, agentsFor, tunnelErrorOf } from '../../platform/outbound.ts';
import type { ProxySettings } from '../../platform/proxy.ts';
import { messageOf } from '../../platform/refusal.ts';

export const checkoutUrl = (livePrefix: string | null) =>
  livePrefix
    ? `https://${livePrefix}-checkout-live.adyenpayments.com/checkout/v72`
    : 'https://checkout-test.adyen.com/v72';

/**
 * Card data is never stored, so a call without a clear answer is repeated at once, with the same idempotency
 * key.
 */
const PAUSES_MS = [200, 800];
const MEMORY_ONLY = ['paymentMethod', 'details', 'paymentData'];
const MAX_RESPONSE_BYTES = 2 ** 21;

export interface AdyenAccount {
  apiKey: string;
  livePrefix: string | null;
}

/** A failed call to Adyen. It does not contain the request, so it has no card data and no API key. */
export class AdyenError extends Error {
  /**
   * `rejected`: Adyen did nothing, because the request is wrong. `misconfigured`: Adyen did nothing, because
   * our set-up is wrong. `unclear`: Adyen may have processed the request.
   */
  readonly kind: 'rejected' | 'misconfigured' | 'unclear';

  constructor(kind: AdyenError['kind'], message: string) {
    super(message);
    this.kind = kind;
  }
}

// Adyen's schema requires no field of an answer.
const resultSchema = z.object({
  resultCode: z.string(),
  pspReference: z.string().optional(),
  merchantReference: z.string().optional(),
  amount: z.object({ value: z.number(), currency: z.string() }).optional(),
  refusalReason: z.string().optional(),
  action: z.record(z.string(), z.unknown()).optional(),
});

export type AdyenResult = z.output<typeof resultSchema>;

const methodsSchema = z.object({
  paymentMethods: z.array(z.looseObject({ type: z.string().optional() })).default([]),
});

const errorSchema = z.object({
  errorCode: z.string().optional(),
  message: z.string().optional(),
  errorType: z.string().optional(),
});

const textsIn = (value: unknown): string[] =>
  typeof value === 'object' && value !== null ? Object.values(value).flatMap(textsIn) : [String(value ?? '')];

/** The values in a request that must not be stored or logged. */
function secretsIn(body: object): string[] {
  const secret = Object.entries(body).filter(([name]) => MEMORY_ONLY.includes(name));
  return textsIn(secret.map(([, value]) => value)).filter((text) => text.length > 2);
}

function failureOf(status: number, body: unknown, secrets: string[]): AdyenError {
  const { errorCode, message = '', errorType } = errorSchema.safeParse(body).data ?? {};
  // A validation message can quote what was sent.
  const words = secrets
    .reduce((text, secret) => text.replaceAll(secret, '…'), maskCards(message))
    .replace(/\S{40,}|\d{12,}|\p{Cc}/gu, '…')
    .slice(0, 300);
  const text = `Adyen answered ${status}${errorCode ? ` (${errorCode})` : ''}${words ? `: ${words}` : '.'}`;
  if (status === 401 || status === 403 || errorType === 'configuration')
    return new AdyenError('misconfigured', text);
  // 704 means that the same key is still being processed, never that the payment was declined.
  const isDefinite = (status === 400 || status === 422) && errorCode !== '704';
  return new AdyenError(isDefinite ? 'rejected' : 'unclear', text);
}

/**
 * Calls Adyen Checkout, only to authorise. Captures and refunds go through apaleo, so that the folio shows
 * them.
 */
export class Checkout {
  readonly #url: string | undefined;
  readonly #timeoutMs: number;
  readonly #observer: CallObserver | undefined;
  readonly #agents: Agents;

  /** `url` replaces both the test and the live address. */
  constructor(
    url: string | undefined,
    timeoutMs: number,
    observer?: CallObserver,
    proxies: ProxySettings = {},
  ) {
    this.#agents = agentsFor(proxies, timeoutMs);
    this.#observer = observer;
    this.#url = url;
    this.#timeoutMs = timeoutMs;
  }

  /** The longest that one call can take, with its repeats. */
  get longestMs(): number {
    return 2 * this.#timeoutMs + PAUSES_MS.reduce((sum, ms) => sum + ms);
  }

  async paymentMethods(account: AdyenAccount, body: object) {
    return (await this.#post(account, '/paymentMethods', body, methodsSchema)).paymentMethods;
  }

  pay(account: AdyenAccount, body: object, idempotencyKey: string): Promise<AdyenResult> {
    return this.#post(account, '/payments', body, resultSchema, idempotencyKey);
  }

  submitDetails(account: AdyenAccount, body: object, idempotencyKey: string): Promise<AdyenResult> {
    return this.#post(account, '/payments/details', body, resultSchema, idempotencyKey);
  }

  async #post<Schema extends z.ZodType>(
    account: AdyenAccount,
    path: string,
    body: object,
    schema: Schema,
    key?: string,
  ): Promise<z.output<Schema>> {
    const lastStart = Date.now() + this.#timeoutMs;
    let first: AdyenError | undefined;
    for (const pauseMs of [...PAUSES_MS, undefined]) {
      const answer = await this.#send(account, path, body, schema, key);
      if (!(answer instanceof AdyenError)) return answer.data;
      first ??= answer;
      // The first error is the one thrown, because a refused repeat does not show what the first call did.
      if (answer.kind !== 'unclear' || pauseMs === undefined || Date.now() > lastStart) break;
      await sleep(pauseMs);
    }
    throw first;
  }

  async #send<Schema extends z.ZodType>(
    { apiKey, livePrefix }: AdyenAccount,
    path: string,
    body: object,
    schema: Schema,
    key?: string,
  ) {
    const signal = AbortSignal.timeout(this.#timeoutMs);
    try {
      const { status, data } = await observed(this.#observer, 'adyen', () =>
        axios.post((this.#url ?? checkoutUrl(livePrefix)) + path, body, {
          headers: { 'x-api-key': apiKey, 'idempotency-key': key, 'user-agent': 'apaleo-gateway' },
          signal,
          ...this.#agents,
          maxRedirects: 0,
          maxContentLength: MAX_RESPONSE_BYTES,
          validateStatus: null,
        }),
      );
      if (status < 200 || status >= 300) return failureOf(status, data, [apiKey, ...secretsIn(body)]);
      const result = schema.safeParse(data);
      return result.success ? result : new AdyenError('unclear', "Adyen's answer cannot be read.");
    } catch (error) {
      if (tunnelErrorOf(error))
        return causedBy(
          error,
          new AdyenError('misconfigured', `Adyen cannot be reached: ${messageOf(error)}`),
        );
      return causedBy(
        error,
        new AdyenError(
          'unclear',
          `Adyen gave no answer: ${signal.aborted ? 'it took too long' : messageOf(error)}`,
        ),
      );
    }
  }
}
