import type { CookieSerializeOptions } from '@fastify/cookie';
import type { FastifyReply } from 'fastify';
import type { Refusal } from '../platform/refusal.ts';
import { type Html, html } from './html.ts';

const CONTENT_SECURITY_POLICY =
  "default-src 'none'; style-src 'self'; img-src data:; form-action 'self'; frame-ancestors 'none'; base-uri 'none'";

export interface Page {
  title: string;
  body: Html;
  /** The right-hand side of the header. */
  aside?: Html;
}

/** Links, cookies and the frame around every page. All of it comes from `PUBLIC_URL`, never from the request. */
export class Site {
  readonly publicUrl: string;
  readonly #prefix: string;

  constructor(publicUrl: string) {
    this.publicUrl = publicUrl;
    this.#prefix = new URL(publicUrl).pathname.replace(/\/$/, '');
  }

  path(route: string): string {
    return this.#prefix + route;
  }

  /** Lax, because the browser comes back from apaleo by a link from another site. */
  cookie(route: string, lifetimeMs: number): CookieSerializeOptions {
    const secure = this.publicUrl.startsWith('https:');
    return { path: this.path(route), maxAge: lifetimeMs / 1000, httpOnly: true, sameSite: 'lax', secure };
  }

  redirect(reply: FastifyReply, route: string): FastifyReply {
    return reply.redirect(this.publicUrl + route, 303);
  }

  get connectButton(): Html {
    return html`<a class="button primary" href="${this.path('/connect')}">Connect apaleo</a>`;
  }

  send(reply: FastifyReply, { title, body, aside }: Page): FastifyReply {
    const page = html`<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${title} · apaleo-gateway</title>
<link rel="icon" href="data:,">
<link rel="stylesheet" href="${this.path('/assets/style.css')}">
</head>
<body>
<header><a href="${this.path('/')}">apaleo-gateway</a>${aside}</header>
<main><h1>${title}</h1>${body}</main>
</body>
</html>`;
    return reply
      .type('text/html; charset=utf-8')
      .header('content-security-policy', CONTENT_SECURITY_POLICY)
      .send(page.markup);
  }

  sendRefusal(
    reply: FastifyReply,
    title: string,
    { status, code, message }: Refusal,
    next: Html,
  ): FastifyReply {
    const body = html`<section><p>${message}</p><p class="actions">${next}</p></section>
<p class="quiet">If you ask for help, quote <code>${code}</code>.</p>`;
    return this.send(reply.code(status), { title, body });
  }
}
