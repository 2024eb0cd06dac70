import ipaddr from 'ipaddr.js';
import { z } from 'zod';

/** By convention, each may also be set in lower case, which takes precedence. */
export const PROXY_SETTINGS = ['HTTPS_PROXY', 'HTTP_PROXY', 'NO_PROXY'];

export interface ProxyServer {
  /** Has no credentials, so it may be shown. */
  origin: string;
  authorization: string | undefined;
}

export interface ProxySettings {
  HTTPS_PROXY?: ProxyServer | undefined;
  HTTP_PROXY?: ProxyServer | undefined;
  NO_PROXY?: string[] | undefined;
}

export interface Destination {
  protocol: string;
  /** A name, or an address without brackets. */
  host: string;
  port: number;
}

export const withoutBrackets = (host: string) => host.replace(/^\[|\]$/g, '');

export function destinationOf(url: string): Destination {
  const { protocol, hostname, port } = new URL(url);
  return {
    protocol,
    host: withoutBrackets(hostname),
    port: Number(port || (protocol === 'https:' ? 443 : 80)),
  };
}

function parseProxy(text: string): ProxyServer | undefined {
  try {
    const url = new URL(text.includes('://') ? text : `http://${text}`);
    // Text after the host is refused: it is most likely the rest of a password that contains /, ? or #.
    if (!/^https?:$/.test(url.protocol) || url.pathname !== '/' || url.search || url.hash) return undefined;
    const credentials = Buffer.from(decodeURIComponent(`${url.username}:${url.password}`));
    const authorization =
      url.username || url.password ? `Basic ${credentials.toString('base64')}` : undefined;
    return { origin: url.origin, authorization };
  } catch {
    return undefined;
  }
}

export const proxyServer = z.string().transform((text, context) => {
  const proxy = parseProxy(text);
  if (!proxy)
    context.addIssue(
      'must be an http:// or https:// proxy such as http://user:password@proxy.example:3128, with no path; percent-encode special characters in the password',
    );
  return proxy ?? z.NEVER;
});

/** Other programs read NO_PROXY too, with their own syntax. So an entry that we do not understand is ignored. */
function isExemptBy(entry: string, host: string, port: number): boolean {
  if (entry === '*') return true;
  const [, pattern = entry, onlyPort] = /^(\[.*\]|[^:]*):(\d+)$/.exec(entry) ?? [];
  if (onlyPort && Number(onlyPort) !== port) return false;
  if (!ipaddr.isValid(host)) return `.${host}`.endsWith(`.${pattern.replace(/^\*?\.|\.$/g, '')}`);

  const [address, bare] = [ipaddr.process(host), withoutBrackets(pattern)];
  if (ipaddr.isValid(bare)) return ipaddr.process(bare).toString() === address.toString();
  const network = ipaddr.isValidCIDR(bare) ? ipaddr.parseCIDR(bare) : undefined;
  return network?.[0].kind() === address.kind() && address.match(network);
}

/**
 * Undefined for a direct connection. Loopback is always direct, because a proxy would connect to its own
 * machine.
 */
export function proxyFor(settings: ProxySettings, destination: Destination): ProxyServer | undefined {
  const proxy = destination.protocol === 'https:' ? settings.HTTPS_PROXY : settings.HTTP_PROXY;
  if (!proxy) return undefined;
  const host = destination.host.toLowerCase().replace(/\.$/, '');
  const exempt = ['localhost', '127.0.0.0/8', '::1', '0.0.0.0', '::', ...(settings.NO_PROXY ?? [])];
  return exempt.some((entry) => isExemptBy(entry, host, destination.port)) ? undefined : proxy;
}
