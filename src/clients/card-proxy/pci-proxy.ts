import type { CardProxy, ProxyFailure } from './card-proxy.ts';

const ALIAS = /^([\w-]{32}|[\w-]{12,19}|\d{20})$/;
const CVC_ALIAS = /^[\w-]{24}$/;
const SHORTEST_ALIAS = 12;
const CVC_ALIAS_LENGTH = 24;
/** The masked format, and the one that has only digits. */
const OLDER_ALIAS = /\d{6}[A-Z]{6}\d{3}|\d{19}/;

/** By error code: why PCI Proxy did not call the target. */
const NOT_FORWARDED: Record<string, string> = {
  1: 'a header is missing',
  2: 'it does not know CARD_PROXY_MERCHANT_ID',
  3: "apaleo's secure host is not one of your integrations",
  4: 'the merchant is not set up',
  5: 'it does not accept CARD_PROXY_API_KEY',
  6: 'the integration is of another type',
  201: 'it has blocked this address after too many unknown tokens',
  202: 'it has too many calls at a time',
  203: 'this address is not on its list',
  301: 'the integration does not take JSON',
  400: 'no pull integration is set up',
};
const UNSUPPORTED_METHOD = '100';
const NO_ANSWER = '800';

function failureOf(code: string): ProxyFailure {
  const because = (reason: string) => `${reason} (error ${code})`;
  if (code === UNSUPPORTED_METHOD)
    return { outcome: 'refused', reason: because('it does not forward this method') };
  const known = NOT_FORWARDED[code];
  if (known) return { outcome: 'unsent', reason: because(known) };
  // The other errors can arise after the target has acted, such as when its answer is late or cannot be read.
  return {
    outcome: 'unclear',
    reason: because(code === NO_ANSWER ? 'it got no answer from apaleo' : 'it failed'),
  };
}

/** PCI Proxy, by Datatrans. It calls its tokens aliases. */
export function pciProxy(account: { url: string; merchantId: string; apiKey: string }): CardProxy {
  return {
    isToken: (text) => ALIAS.test(text),
    isCvcToken: (text) => CVC_ALIAS.test(text),
    placeholders: ({ token, cvcToken }) => ({ number: token, cvc: cvcToken }),

    // It is not documented where in a body PCI Proxy looks for aliases, so any text may be searched.
    mightExpand(text, { token, cvcToken = token }) {
      if (text.includes(token) || text.includes(cvcToken) || OLDER_ALIAS.test(text)) return true;
      // A vault has one format. Its aliases are random, so they have letters of both cases.
      const hasShortAliases = token.length < CVC_ALIAS_LENGTH && !OLDER_ALIAS.test(token);
      const shortest = hasShortAliases ? SHORTEST_ALIAS : CVC_ALIAS_LENGTH;
      return text
        .split(/[^\w-]+/)
        .some((word) => word.length >= shortest && /[a-z]/.test(word) && /[A-Z]/.test(word));
    },

    forward: ({ method, url }) => ({
      method,
      url: `${account.url}/v1/pull`,
      headers: {
        'x-cc-merchant-id': account.merchantId,
        'pci-proxy-api-key': account.apiKey,
        'x-cc-url': url,
      },
    }),

    failureIn({ headers }) {
      const code = headers['x-cc-error-code'];
      return code === undefined ? undefined : failureOf(String(Number(code)));
    },

    // An alias that it does not know becomes zeros, and gives no error.
    hasInsertedCard: ({ headers }) => Number(headers['x-cc-matches-ac'] ?? headers['x-cc-matches']) > 0,
  };
}
