import { httpClient } from './basics.ts';

export interface Visit {
  url: string;
  status: number;
  html: string;
  headers: Record<string, unknown>;
}

/** As much of a browser as the connect flow needs: redirects, forms, and cookies by name and path. */
export class Browser {
  readonly #cookies = new Map<string, { path: string; pair: string }>();
  readonly #route: (url: string) => string;

  /** `route` plays a proxy: it says where a request for a URL is really sent. */
  constructor(route = (url: string) => url) {
    this.#route = route;
  }

  /** The `Cookie` header of a request. */
  cookiesFor(url: string): string {
    const { pathname } = new URL(url);
    const cookies = [...this.#cookies.values()].filter(({ path }) => pathname.startsWith(path));
    return cookies.map(({ pair }) => pair).join('; ');
  }

  /** One request, without following its redirect. */
  async request(url: string, form?: Record<string, string>): Promise<Visit> {
    const response = await httpClient('').request({
      url: this.#route(url),
      method: form ? 'POST' : 'GET',
      data: form && new URLSearchParams(form),
      headers: { cookie: this.cookiesFor(url), accept: 'text/html' },
      responseType: 'text',
    });
    for (const cookie of response.headers['set-cookie'] ?? []) {
      const [pair, path] = [cookie.replace(/;.*/, ''), cookie.match(/path=([^;]+)/i)?.[1] ?? '/'];
      const key = `${pair.split('=')[0]} ${path}`;
      if (pair.endsWith('=')) this.#cookies.delete(key);
      else this.#cookies.set(key, { path, pair });
    }
    return { url, status: response.status, html: response.data, headers: response.headers };
  }

  /** Follows redirects. Before one that matches `stopAt`, it stops and returns that URL unvisited. */
  async visit(url: string, form?: Record<string, string>, stopAt?: RegExp): Promise<Visit> {
    const page = await this.request(url, form);
    if (!page.headers.location) return page;
    const next = new URL(String(page.headers.location), url).href;
    return stopAt?.test(next) ? { ...page, url: next } : this.visit(next, undefined, stopAt);
  }

  /** Opens a connect link and answers the sandbox's consent page. Returns the callback URL, unvisited. */
  async consent(connectUrl: string, form: Record<string, string>): Promise<string> {
    const page = await this.visit(connectUrl);
    return (await this.visit(page.url, form, /\/connect\/callback/)).url;
  }
}
