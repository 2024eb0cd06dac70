import type { AxiosResponse } from 'axios';
import type { CardProxy, CardTokens, OutgoingRequest } from '../card-proxy/card-proxy.ts';
import { ApaleoError, type CallOutcome } from './errors.ts';
import type { BookingBody } from './schemas.ts';

/** A booking's `creditCard`, with tokens in place of the number and the security code. */
export interface TokenisedCard extends CardTokens {
  cardHolder?: string | undefined;
  cardType?: string | undefined;
  expiryMonth?: string | undefined;
  expiryYear?: string | undefined;
  isVirtual?: boolean | undefined;
  activationTime?: string | undefined;
}

/** After this many failures in a row, new bookings go without their cards for `REST_MS`. */
const FAILURES_TO_REST = 3;
const REST_MS = 30_000;
/** More calls than this at a time are a sign that the proxy hangs. */
const MOST_CALLS = 32;

/** These come from the gateway or from apaleo's own lists. An `externalId` also has the channel's number. */
const NOT_FREE_TEXT = new Set([
  'channelCode',
  'source',
  'externalId',
  'pricingType',
  'ratePlanId',
  'serviceId',
  'transactionReference',
]);

function textsIn(value: unknown): string[] {
  if (typeof value === 'string') return [value];
  return Object.entries(value ?? {}).flatMap(([key, part]) => (NOT_FREE_TEXT.has(key) ? [] : textsIn(part)));
}

export const proxyFailed = (outcome: CallOutcome, reason: string) =>
  new ApaleoError(outcome, 'card_proxy_failed', `The call through the card proxy failed: ${reason}.`);

/** apaleo has seen the real number and security code, so its refusal may quote them. */
function withoutCard(json: string, { token, cvcToken, cardHolder }: TokenisedCard): string {
  function mask(_: string, value: unknown) {
    if (typeof value !== 'string') return typeof value === 'number' ? null : value;
    let masked = value;
    for (const secret of [token, cvcToken, cardHolder]) if (secret) masked = masked.replaceAll(secret, '…');
    return masked.replace(/\d(?:[ -]?\d){2,}/g, '…');
  }
  try {
    return JSON.stringify(JSON.parse(json), mask);
  } catch {
    return '';
  }
}

/** The Distribution API's host for card numbers. It is reached only through the operator's card proxy. */
export class SecureHost {
  readonly proxy: CardProxy;
  readonly #url: string;
  #calls = 0;
  #failures = 0;
  #failedAt = 0;

  constructor(url: string, proxy: CardProxy) {
    this.#url = url;
    this.proxy = proxy;
  }

  /** Whether a new booking may take its card along: the proxy works, and would change none of the booking's text. */
  canCarry(card: CardTokens, booking: BookingBody, channelsNumber: string): boolean {
    const isResting = this.#failures >= FAILURES_TO_REST && performance.now() - this.#failedAt < REST_MS;
    if (isResting || this.#calls >= MOST_CALLS) return false;
    return ![channelsNumber, ...textsIn(booking)].some((text) => this.#mightExpand(text, card));
  }

  /** The proxy may search the JSON as it is written. There a line break is `\n`, whose letter can begin a token. */
  #mightExpand(text: string, card: CardTokens): boolean {
    return [text, JSON.stringify(text)].some((written) => this.proxy.mightExpand(written, card));
  }

  /** Sends a call with the card added to its body. It throws if the answer is not apaleo's. */
  async send(
    { method, path, body }: { method: string; path: string; body?: unknown },
    card: TokenisedCard,
    request: (target: OutgoingRequest, body: object) => Promise<AxiosResponse>,
  ): Promise<AxiosResponse> {
    const target = this.proxy.forward({ method, url: this.#url + path }, card);
    this.#calls += 1;
    try {
      const response = await request(target, { ...Object(body), creditCard: this.#creditCard(card) });
      const failure = this.proxy.failureIn(response);
      if (failure) throw proxyFailed(failure.outcome, failure.reason);
      const isInserted = this.proxy.hasInsertedCard(response);
      // Only apaleo's own rate limit may slow the account down.
      if (response.status === 429 && !isInserted) throw proxyFailed('unsent', 'it answered 429');
      if (response.status >= 500 || (response.status < 400 && !isInserted)) this.#noteFailure();
      else this.#failures = 0;
      return response.status < 300
        ? response
        : { ...response, data: withoutCard(String(response.data), card) };
    } catch (error) {
      if (!(error instanceof ApaleoError) || error.outcome === 'refused') throw error;
      this.#noteFailure();
      if (error.code === 'card_proxy_failed') throw error;
      const reason = error.outcome === 'unsent' ? 'CARD_PROXY_URL cannot be reached' : 'no answer came';
      throw Object.assign(proxyFailed(error.outcome, reason), { cause: error.cause });
    } finally {
      this.#calls -= 1;
    }
  }

  #noteFailure(): void {
    this.#failures += 1;
    this.#failedAt = performance.now();
  }

  #creditCard(card: TokenisedCard) {
    const { token, cvcToken, cardHolder, cardType, ...details } = card;
    const { number, cvc } = this.proxy.placeholders(card);
    const unlessExpanded = (text: string | undefined) =>
      text && this.#mightExpand(text, card) ? undefined : text;
    return {
      ...details,
      cardNumber: number,
      cvc,
      cardHolder: unlessExpanded(cardHolder),
      cardType: unlessExpanded(cardType),
    };
  }
}
