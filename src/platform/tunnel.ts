import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import { isIP, isIPv6, type Socket } from 'node:net';
import tls from 'node:tls';
import { type Destination, destinationOf, type ProxyServer } from './proxy.ts';
import { messageOf } from './refusal.ts';

const CHECK_CREDENTIALS = 'Check the user and password in its URL.';
const REMEDIES: Record<number, string> = {
  // tinyproxy answers a wrong password with 401.
  401: CHECK_CREDENTIALS,
  403: 'Have it allow the address, or list the host in NO_PROXY.',
  407: CHECK_CREDENTIALS,
};

/** No connection was made through the proxy, so the request was not sent. The error contains no credentials. */
export class TunnelError extends Error {
  /** The message without the destination, which may be a secret. */
  readonly fault: string;

  constructor(fault: string, authority: string) {
    super(`no connection to ${authority} was made: ${fault}`);
    this.fault = fault;
  }
}

/**
 * Asks the proxy for a connection. The caller never gets the proxy's answer, which it could mistake for the
 * server's.
 */
async function connect({ origin, authorization }: ProxyServer, authority: string, signal: AbortSignal) {
  const { protocol, host } = destinationOf(origin);
  const request = (protocol === 'https:' ? https : http).request(origin, {
    method: 'CONNECT',
    path: authority,
    headers: {
      host: authority,
      connection: 'keep-alive',
      ...(authorization && { 'proxy-authorization': authorization }),
    },
    // Otherwise the proxy's certificate would be checked against the Host header.
    servername: isIP(host) ? '' : host,
    agent: false,
  });
  try {
    const [response, socket] = await once(request.end(), 'connect', { signal });
    return { status: Number(response.statusCode), socket: socket as Socket };
  } catch (error) {
    request.on('error', () => {}).destroy();
    throw error;
  }
}

/**
 * Resolves once a request can be written: after the TLS handshake, for HTTPS. The proxy is asked for
 * `address`, and the certificate is checked against the destination's own host.
 */
export async function openTunnel(
  proxy: ProxyServer,
  { protocol, host, port }: Destination,
  signal: AbortSignal,
  address = host,
): Promise<Socket> {
  const authority = `${isIPv6(address) ? `[${address}]` : address}:${port}`;
  const failure = (fault: string) => new TunnelError(`the proxy ${proxy.origin} ${fault}`, authority);
  const reason = (error: unknown) => (signal.aborted ? 'it took too long' : messageOf(error));

  const { status, socket } = await connect(proxy, authority, signal).catch((error) => {
    throw failure(`gave no answer: ${reason(error)}`);
  });
  if (status < 200 || status >= 300) {
    socket.destroy();
    throw failure(`answered ${status}. ${REMEDIES[status] ?? 'Its log has the cause.'}`);
  }
  if (protocol !== 'https:') return socket;

  const secure = tls.connect({ socket, host, servername: isIP(host) ? '' : host });
  try {
    await once(secure, 'secureConnect', { signal });
    return secure;
  } catch (error) {
    secure.destroy();
    // Node's own message may quote the host.
    const code =
      !signal.aborted && error instanceof Error && 'code' in error ? String(error.code) : reason(error);
    const isUntrusted = /SELF_SIGNED|UNABLE_TO/.test(code);
    const remedy = isUntrusted ? " If it inspects TLS, name its CA's file in NODE_EXTRA_CA_CERTS." : '';
    throw failure(`connected, but TLS failed (${code}).${remedy}`);
  }
}
