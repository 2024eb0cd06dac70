import { lookup } from 'node:dns';
import type { LookupFunction } from 'node:net';
import type { Readable } from 'node:stream';
import axios from 'axios';
import ipaddr from 'ipaddr.js';
import { type Agents, agentsFor, closeAgents } from '../../platform/outbound.ts';
import { type ProxySettings, withoutBrackets } from '../../platform/proxy.ts';
import { messageOf } from '../../platform/refusal.ts';
import { retryAfterMs } from '../../platform/retry-after.ts';

const MAX_ANSWER_BYTES = 65_536;
const MAX_READ_BYTES = 10 * 2 ** 20;
/**
 * The range of public IPv6 addresses. ipaddr.js also reports unassigned ones, such as `::127.0.0.1`, as
 * unicast.
 */
const GLOBAL_IPV6 = ipaddr.parseCIDR('2000::/3');

export interface PartnerAnswer {
  /** Null when there was no answer. */
  status: number | null;
  /** Null for a 2xx. */
  error: string | null;
  retryAfterMs?: number | undefined;
  /** The start of the answer's body, unless it broke off. It may quote what was sent, secrets included. */
  body?: Buffer | undefined;
}

const ALLOW_IT = 'An operator can allow its network in PARTNER_ALLOWED_NETWORKS.';

/** Calls partners' URLs, which hotel admins type in, without letting them reach into the gateway's own network. */
export class PartnerHttp {
  readonly #allowed: ReturnType<typeof ipaddr.parseCIDR>[];
  readonly #timeoutMs: number;
  readonly #agents: Agents;

  constructor(allowedNetworks: string[], timeoutMs: number, proxies: ProxySettings = {}) {
    this.#allowed = allowedNetworks.map(ipaddr.parseCIDR);
    this.#timeoutMs = timeoutMs;
    this.#agents = agentsFor(proxies, timeoutMs, (protocol) => this.#guardedLookup(protocol));
  }

  /** Checks a URL without a DNS lookup. The addresses of its host name are checked at each connection. */
  faultOf(text: string): string | undefined {
    const url = URL.canParse(text) ? new URL(text) : undefined;
    const mayBePlain = url?.protocol === 'http:' && this.#allowed.length > 0;
    if (!url || (url.protocol !== 'https:' && !mayBePlain)) return 'must be an https:// URL';
    const host = withoutBrackets(url.hostname);
    return ipaddr.isValid(host) ? this.#faultOfAddress(url.protocol, host) : undefined;
  }

  #faultOfAddress(protocol: string, text: string): string | undefined {
    const address = ipaddr.process(text);
    if (this.#allowed.some((network) => network[0].kind() === address.kind() && address.match(network)))
      return undefined;
    const isPublic =
      address.range() === 'unicast' && (address.kind() === 'ipv4' || address.match(GLOBAL_IPV6));
    if (!isPublic) return `leads to ${text}, which is not a public address. ${ALLOW_IT}`;
    return protocol === 'https:' ? undefined : 'must be an https:// URL';
  }

  /**
   * The socket or the proxy connects only to the addresses checked here, so DNS rebinding cannot avoid the
   * check.
   */
  #guardedLookup(protocol: string): LookupFunction {
    return (hostname, options, done) =>
      lookup(hostname, { ...options, all: true }, (error, addresses) => {
        if (error) return done(error, []);
        const faults = addresses.map(({ address }) => this.#faultOfAddress(protocol, address));
        const permitted = addresses.filter((_, index) => !faults[index]);
        const [first] = permitted;
        if (!first) return done(new Error(`the URL ${faults[0]}`), []);
        return options.all ? done(null, permitted) : done(null, first.address, first.family);
      });
  }

  /** Never throws, and its `error` never quotes the URL or the answer's body. */
  async post(
    url: string,
    body: string,
    headers: Record<string, string>,
    signal: AbortSignal,
  ): Promise<PartnerAnswer> {
    const fault = this.faultOf(url);
    if (fault) return { status: null, error: `the URL ${fault}` };
    const timeout = AbortSignal.timeout(this.#timeoutMs);
    try {
      const response = await axios.post<Readable>(url, Buffer.from(body), {
        ...this.#agents,
        headers: { 'content-type': 'application/json', 'user-agent': 'apaleo-gateway', ...headers },
        signal: AbortSignal.any([signal, timeout]),
        maxRedirects: 0,
        decompress: false,
        responseType: 'stream',
        validateStatus: null,
      });
      const { status } = response;
      const answer = {
        status,
        body: await readStart(response.data),
        retryAfterMs: retryAfterMs(response.headers['retry-after']),
      };
      if (status >= 200 && status < 300) return { ...answer, error: null };
      return {
        ...answer,
        error: `it answered ${status}${status < 400 ? ', and redirects are not followed' : ''}`,
      };
    } catch (error) {
      return {
        status: null,
        error: timeout.aborted ? `no answer came within ${this.#timeoutMs / 1000} s` : messageOf(error),
      };
    }
  }

  /** For a workflow's own calls, which need the answer. It throws when none comes, and has no time-out but `signal`. */
  async request(
    {
      method,
      url,
      headers,
      body,
    }: { method: string; url: string; headers: Record<string, string>; body?: Buffer | undefined },
    signal: AbortSignal,
  ) {
    const fault = this.faultOf(url);
    if (fault) throw new Error(`the URL ${fault}`);
    const response = await axios.request<Buffer>({
      ...this.#agents,
      method,
      url,
      headers: { 'user-agent': 'apaleo-gateway', ...headers },
      data: body,
      signal,
      maxRedirects: 0,
      maxContentLength: MAX_READ_BYTES,
      responseType: 'arraybuffer',
      validateStatus: null,
    });
    const answered = Object.entries(response.headers).map(([name, value]): [string, string] => [
      name,
      String(value),
    ]);
    return { status: response.status, headers: Object.fromEntries(answered), body: response.data };
  }

  close(): void {
    closeAgents(this.#agents);
  }
}

/** Reads a short body to its end, so that the socket can be used again. */
async function readStart(body: Readable): Promise<Buffer | undefined> {
  const chunks: Buffer[] = [];
  let bytes = 0;
  try {
    for await (const chunk of body) {
      chunks.push(chunk);
      bytes += chunk.length;
      if (bytes > MAX_ANSWER_BYTES) break;
    }
    return Buffer.concat(chunks);
  } catch {
    // The status has arrived, and most messages do not need the body.
    return undefined;
  }
}
