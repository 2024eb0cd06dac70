import type { LookupAddress } from 'node:dns';
import http from 'node:http';
import https from 'node:https';
import { isIP, type LookupFunction, type Socket } from 'node:net';
import type { RequestInit as DispatchedInit, Agent as Dispatcher } from 'undici';
import { type Destination, destinationOf, type ProxyServer, type ProxySettings, proxyFor } from './proxy.ts';
import { openTunnel, TunnelError } from './tunnel.ts';

/**
 * Shorter than servers' usual idle limits. If a server closed a socket as we reused it, a write's outcome
 * would be unclear.
 */
const IDLE_SOCKET_MS = 4000;
const LONGEST_TUNNEL_MS = 10_000;

export interface Agents {
  httpAgent: http.Agent;
  httpsAgent: https.Agent;
  /**
   * axios's own proxy support is off, because it reads only the process's variables and lets the proxy
   * resolve names.
   */
  proxy: false;
}

/**
 * It ends well before the call's own time-out, so that after a silent proxy we know that the request was not
 * sent.
 */
const tunnelDeadline = (timeoutMs: number) =>
  AbortSignal.timeout(Math.ceil(Math.min(timeoutMs / 2, LONGEST_TUNNEL_MS)));

function addressesOf(host: string, lookup: LookupFunction): Promise<string[]> {
  return new Promise((resolve, reject) =>
    lookup(host, { all: true }, (error, found) => {
      if (error?.syscall === 'getaddrinfo') {
        const why =
          'Its address must be checked before the proxy is asked for it, so this machine needs DNS or a hosts entry for it.';
        return reject(new Error(`the name ${host} cannot be resolved here (${error.code}). ${why}`));
      }
      if (error) return reject(error);
      // IPv4 first, because many proxies have no route to IPv6.
      resolve(
        (found as LookupAddress[]).toSorted((a, b) => a.family - b.family).map(({ address }) => address),
      );
    }),
  );
}

/** Makes an agent's new connections go through the proxy, unless their destination is exempt. */
function proxied<Agent extends http.Agent>(
  agent: Agent,
  protocol: string,
  settings: ProxySettings,
  timeoutMs: number,
  lookup: LookupFunction | undefined,
): Agent {
  const connectDirectly = agent.createConnection.bind(agent);

  async function connect(proxy: ProxyServer, destination: Destination, options: http.ClientRequestArgs) {
    const signal = tunnelDeadline(timeoutMs);
    const { host } = destination;
    const addresses = lookup && !isIP(host) ? await addressesOf(host, lookup) : [host];
    const exempt = addresses.filter((address) => !proxyFor(settings, { ...destination, host: address }));
    // A name that leads to loopback, or into a network in NO_PROXY, is called directly at those addresses.
    if (exempt.length > 0) {
      const found = exempt.map((address) => ({ address, family: isIP(address) }));
      const onlyExempt: LookupFunction = (_, __, done) => process.nextTick(done, null, found);
      const direct = { ...options, autoSelectFamily: true, lookup: onlyExempt };
      return connectDirectly(direct) as Socket;
    }
    let first: unknown;
    for (const address of addresses) {
      try {
        return (await openTunnel(proxy, destination, signal, address)).setTimeout(IDLE_SOCKET_MS);
      } catch (error) {
        first ??= error;
        if (signal.aborted) break;
      }
    }
    throw first;
  }

  agent.createConnection = (options, done) => {
    const destination = { protocol, host: options.host ?? 'localhost', port: Number(options.port) };
    const proxy = proxyFor(settings, destination);
    if (!proxy) return connectDirectly(options, done);
    connect(proxy, destination, options).then(
      (socket) => done?.(null, socket),
      (error) => done?.(error, undefined as never),
    );
    return undefined;
  };
  return agent;
}

/**
 * The axios options for every outbound call. If `lookupFor` is given, connections go only to the addresses
 * that it returns, even through a proxy.
 */
export function agentsFor(
  settings: ProxySettings,
  timeoutMs: number,
  lookupFor?: (protocol: string) => LookupFunction,
): Agents {
  function agentFor<Agent extends http.Agent>(
    protocol: string,
    Kind: new (options: http.AgentOptions) => Agent,
  ) {
    const lookup = lookupFor?.(protocol);
    const agent = new Kind({ keepAlive: true, timeout: IDLE_SOCKET_MS, ...(lookup && { lookup }) });
    return proxied(agent, protocol, settings, timeoutMs, lookup);
  }
  return {
    httpAgent: agentFor('http:', http.Agent),
    httpsAgent: agentFor('https:', https.Agent),
    proxy: false,
  };
}

export function closeAgents({ httpAgent, httpsAgent }: Agents): void {
  httpAgent.destroy();
  httpsAgent.destroy();
}

/** The cause of an axios or fetch error, if it is that no connection was made through the proxy. */
export function tunnelErrorOf(error: unknown): TunnelError | undefined {
  return error instanceof Error && error.cause instanceof TunnelError ? error.cause : undefined;
}

export type Fetch = (url: string, options: object) => Promise<Response>;

/** Like `agentsFor`, but for openid-client, which takes a `fetch`. */
export function fetchFor(settings: ProxySettings, timeoutMs: number): Fetch {
  const dispatchers = new Map<string, Dispatcher>();
  return async (url, options) => {
    const destination = destinationOf(url);
    const proxy = proxyFor(settings, destination);
    if (!proxy) return fetch(url, options);

    // Node's own fetch cannot be given a connection. undici is loaded only here, since most installations
    // have no proxy.
    const undici = await import('undici');
    const { origin } = new URL(url);
    const dispatcher =
      dispatchers.get(origin) ??
      new undici.Agent({
        connect: (_, done) =>
          void openTunnel(proxy, destination, tunnelDeadline(timeoutMs)).then(
            (socket) => done(null, socket),
            (error) => done(error, null),
          ),
      });
    dispatchers.set(origin, dispatcher);
    // A redirect to another origin would be sent through this origin's tunnel.
    const answer = await undici.fetch(url, {
      ...(options as DispatchedInit),
      redirect: 'manual',
      dispatcher,
    });
    // Callers check for the global `Response` class, and undici has its own.
    return new Response(answer.body as ReadableStream | null, {
      status: answer.status,
      headers: [...answer.headers],
    });
  };
}
