import { execFileSync } from 'node:child_process';
import dns from 'node:dns';
import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import { syncBuiltinESMExports } from 'node:module';
import net, { type AddressInfo } from 'node:net';
import { pipeline } from 'node:stream';
import tls from 'node:tls';
import { vi } from 'vitest';
import { afterTest } from '../../support/basics.ts';

/** From the range for documentation. Only the tests' proxy ever sees it, and leads it to loopback. */
export const PARTNER_ADDRESS = '192.0.2.10';
export const PASSWORD = 'planted p@ss/ü';

const HOSTS = ['apaleo', 'identity', 'adyen', 'alerts', 'company', 'gateway', 'partner', 'near'];
let made: { key: string; cert: string } | undefined;

export function certificate() {
  if (made) return made;
  const names = [...HOSTS.map((host) => `DNS:${host}.test`), 'IP:127.0.0.1', 'IP:192.0.2.11'].join(',');
  const command =
    'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 1 -subj /CN=test -keyout -';
  const pem = execFileSync('openssl', [...command.split(' '), '-addext', `subjectAltName=${names}`], {
    stdio: 'pipe',
  }).toString();
  made = { key: pem, cert: pem.slice(pem.indexOf('-----BEGIN CERTIFICATE')) };
  return made;
}

/**
 * Makes this process a machine on a company's network: it resolves only the given names, and connects to
 * loopback alone. So a call that misses the proxy fails, and goes nowhere.
 */
export function enterCompanyNetwork({ names = {} as Record<string, string[]>, isTrusted = true } = {}) {
  const known: Record<string, string[]> = { localhost: ['127.0.0.1'], '127.0.0.1': ['127.0.0.1'], ...names };
  const { connect } = net.Socket.prototype;
  const { createSecureContext } = tls;
  const spies = [
    vi.spyOn(dns, 'lookup').mockImplementation((name, ...rest) => {
      const [options, done] = [rest[0], rest.at(-1)];
      const found = known[name]?.map((address) => ({ address, family: net.isIP(address) }));
      const missing = Object.assign(new Error(`ENOTFOUND ${name}`), {
        code: 'ENOTFOUND',
        syscall: 'getaddrinfo',
      });
      if (!found) return process.nextTick(done, missing);
      process.nextTick(done, null, ...(options?.all ? [found] : [found[0].address, found[0].family]));
    }),
    vi.spyOn(net.Socket.prototype, 'connect').mockImplementation(function (...args) {
      const [first, second] = args.flat();
      const host = (typeof second === 'string' ? second : first.host) ?? 'localhost';
      if (known[host]?.every((address) => address === '127.0.0.1')) return connect.apply(this, args);
      setImmediate(() => this.destroy(new Error(`A direct connection to ${host} is not allowed.`)));
      return Object.assign(this, { connecting: true });
    }),
    vi
      .spyOn(tls, 'createSecureContext')
      .mockImplementation((options) =>
        createSecureContext({ ...options, ...(isTrusted && { ca: certificate().cert }) }),
      ),
  ];
  syncBuiltinESMExports();
  afterTest(() => {
    for (const spy of spies) spy.mockRestore();
    syncBuiltinESMExports();
  });
}

async function listen(server: net.Server): Promise<number> {
  const sockets = new Set<net.Socket>();
  server.on('connection', (socket) => sockets.add(socket.on('error', () => {})));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  afterTest(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  return (server.address() as AddressInfo).port;
}

function relay(socket: net.Socket, port: number) {
  pipeline(socket, net.connect(port, '127.0.0.1'), socket, () => {});
}

/** Puts TLS in front of a server on loopback. */
export const startTlsFront = (port: () => number) =>
  listen(tls.createServer(certificate(), (socket) => relay(socket, port())));

/** Answers every call with 200 and JSON. */
export async function startService(
  answer: (request: http.IncomingMessage) => object = () => ({}),
  { isPlain = false } = {},
) {
  const calls: http.IncomingMessage[] = [];
  const handle: http.RequestListener = (request, response) => {
    calls.push(request.resume());
    response.setHeader('content-type', 'application/json').end(JSON.stringify(answer(request)));
  };
  return {
    calls,
    port: await listen(isPlain ? http.createServer(handle) : https.createServer(certificate(), handle)),
  };
}

export type Mishap = number | 'hangs' | 'hangs up' | 'hangs up after 200' | 'hangs after 200';

/** Wants a password, and leads every CONNECT to one port on loopback. */
export async function startProxy(port: number, { isSecure = false } = {}) {
  const targets: string[] = [];
  const mishaps: Mishap[] = [];
  const expected = `Basic ${Buffer.from(`gateway:${PASSWORD}`).toString('base64')}`;
  const server = isSecure ? https.createServer(certificate()) : http.createServer();
  server.on('connect', ({ url, headers }, socket) => {
    targets.push(url);
    const mishap = headers['proxy-authorization'] === expected ? mishaps.shift() : 407;
    if (typeof mishap === 'number')
      return socket.end(`HTTP/1.1 ${mishap} No\r\nRetry-After: 600\r\n\r\n{"messages":["No"]}`);
    if (mishap === 'hangs') return;
    if (mishap === 'hangs up') return socket.destroy();
    socket.write('HTTP/1.1 200 Connection established\r\n\r\n');
    if (mishap === 'hangs up after 200') socket.end();
    else if (!mishap) relay(socket, port);
  });
  const origin = `${isSecure ? 'https' : 'http'}://127.0.0.1:${await listen(server)}`;
  return {
    targets,
    mishaps,
    origin,
    url: origin.replace('//', `//gateway:${encodeURIComponent(PASSWORD)}@`),
  };
}
