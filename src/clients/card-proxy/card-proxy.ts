import type { Agents } from '../../platform/outbound.ts';

/** What stands for a card's number and security code in the proxy's vault. */
export interface CardTokens {
  token: string;
  cvcToken?: string | undefined;
}

export interface OutgoingRequest {
  method: string;
  url: string;
  /** Sent beside the target's own headers. */
  headers?: Record<string, string>;
  /** For a vendor that is reached through a tunnel. */
  agents?: Agents;
}

export interface ProxyAnswer {
  status: number;
  headers: Record<string, unknown>;
}

/** A failure of the proxy itself. `outcome` says what the target may have done, as for a call to apaleo. */
export interface ProxyFailure {
  outcome: 'unsent' | 'refused' | 'unclear';
  reason: string;
}

/** A vendor's tokenising proxy. It forwards a request, and puts the card's number in place of its token on the way. */
export interface CardProxy {
  isToken(text: string): boolean;
  isCvcToken(text: string): boolean;
  /** What to write in the body where the number and the security code belong. */
  placeholders(tokens: CardTokens): { number: string; cvc: string | undefined };
  /** Whether the proxy might replace a part of this text, in a request that carries these tokens. */
  mightExpand(text: string, tokens: CardTokens): boolean;
  /** The request that makes the proxy call the target. */
  forward(target: OutgoingRequest, tokens: CardTokens): OutgoingRequest;
  /** Undefined if the answer is the target's own. */
  failureIn(answer: ProxyAnswer): ProxyFailure | undefined;
  hasInsertedCard(answer: ProxyAnswer): boolean;
}
