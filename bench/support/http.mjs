import { once } from 'node:events';
import { connect } from 'node:net';
import axios from 'axios';

/** Throws on any answer but a 2xx, and resolves to the body. */
export function client(baseURL, token) {
  const headers = { 'content-type': 'application/json', ...(token && { authorization: `Bearer ${token}` }) };
  const http = axios.create({ baseURL, headers, proxy: false, maxRedirects: 0, timeout: 300_000 });
  http.interceptors.response.use(
    ({ data }) => data,
    (error) => Promise.reject(new Error(`${error.message} ${JSON.stringify(error.response?.data)}`)),
  );
  return http;
}

/**
 * Posts `count` bodies over as many connections, each waiting for its answer. It writes to the sockets itself,
 * because the time that a heavier client takes from two cores would flatter the slower server.
 */
export async function flood(url, count, connections, requestAt) {
  const { port, pathname } = new URL(url);
  let next = 0;

  async function work() {
    const socket = connect({ host: '127.0.0.1', port, noDelay: true }).setEncoding('latin1');
    try {
      while (next < count) {
        const { token, body } = requestAt(next++);
        const text = JSON.stringify(body);
        const head = `host: bench\r\nauthorization: Bearer ${token}\r\ncontent-type: application/json`;
        socket.write(
          `POST ${pathname} HTTP/1.1\r\n${head}\r\ncontent-length: ${Buffer.byteLength(text)}\r\n\r\n${text}`,
        );
        let answer = '';
        do answer += (await once(socket, 'data'))[0];
        while (!isWhole(answer));
        if (!answer.startsWith('HTTP/1.1 202')) throw new Error(answer);
      }
    } finally {
      socket.destroy();
    }
  }
  await Promise.all(Array.from({ length: connections }, work));
}

function isWhole(answer) {
  const bodyAt = answer.indexOf('\r\n\r\n') + 4;
  return bodyAt >= 4 && answer.length - bodyAt >= Number(/content-length: (\d+)/i.exec(answer)?.[1] ?? 0);
}
