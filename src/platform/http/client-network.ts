import type { FastifyRequest } from 'fastify';
import ipaddr from 'ipaddr.js';

/** Some proxies add the client's port, which changes with each connection. */
const withoutPort = (address: string) => address.replace(/^\[(.+)\](?::\d+)?$|^([\d.]+):\d+$/, '$1$2');

/**
 * The client's IPv4 address, or its IPv6 /64, since one subscriber has all of those addresses. Fastify takes `ip`
 * from `X-Forwarded-For` only as far as trusted proxies wrote that header.
 */
export function clientNetwork({ ip, socket }: FastifyRequest): string {
  const known = [ip, socket.remoteAddress].map((text) => withoutPort(text ?? '')).find(ipaddr.isValid);
  if (!known) return 'unknown';
  const address = ipaddr.process(known);
  if (!(address instanceof ipaddr.IPv6)) return address.toString();
  return `${new ipaddr.IPv6([...address.parts.slice(0, 4), 0, 0, 0, 0])}/64`;
}
