import type { CookieSerializeOptions } from '@fastify/cookie';
import type { FastifyReply } from 'fastify';
import type { FlowPurpose } from '../../clients/apaleo/identity.ts';
import type { Refusal } from '../../platform/refusal.ts';
import { type Html, html, type Part } from './html.ts';
import { inScreenWords } from './labels.ts';
import { isSelfUpdate, SELF_UPDATE_ROUTE, selfUpdateHead } from './self-update.ts';

const CONTENT_SECURITY_POLICY =
  "default-src 'none'; style-src 'self'; script-src 'self'; connect-src 'self'; img-src data:; form-action 'self'; frame-ancestors 'none'; base-uri 'none'";

const NOTICE_COOKIE = 'gateway_notice';
const NOTICE_MS = 60_000;
const NOTICE_CHARACTERS = 400;

/** `warn` is for an action that was carried out and did not get its result. */
export type NoticeTone = 'good' | 'warn';

export interface NavItem {
  label: string;
  route: string;
  current?: boolean;
}

export interface Page {
  title: string;
  body: Html;
  /** One quiet line under the title. */
  lead?: Part;
  /** Buttons beside the title. */
  actions?: Part;
  /** The page one level up. */
  back?: { label: string; route: string };
  nav?: NavItem[];
  /** The right-hand side of the header. */
  aside?: Html;
  /** For pages that hold one message or one short form. */
  narrow?: boolean;
  /** It shows work that has not ended, and so updates by itself. */
  waits?: boolean;
}

/** The notice that these `Set-Cookie` headers pass to the next page. */
export function noticeIn(cookies: string[]): string | undefined {
  const value = cookies.find((cookie) => cookie.startsWith(`${NOTICE_COOKIE}=`))?.split(/[=;.]/)[1];
  return value && Buffer.from(value, 'base64url').toString();
}

/** Links, cookies and the frame around every page. All of it comes from `PUBLIC_URL`, never from the request. */
export class Site {
  readonly publicUrl: string;
  /** How to name the operator where a hotel is told to ask for something. */
  readonly operator: string;
  /** Members then sign in with a key, and nobody connects through apaleo. */
  readonly isSimpleClient: boolean;
  /** Where a member's sign-in ends. */
  readonly signInRoute: string;
  readonly #supportContact: string | undefined;
  readonly #prefix: string;

  constructor(publicUrl: string, supportContact?: string, isSimpleClient = false) {
    this.isSimpleClient = isSimpleClient;
    this.signInRoute = isSimpleClient ? '/sign-in' : '/connect';
    this.publicUrl = publicUrl;
    this.operator = `whoever runs the gateway${supportContact ? ` (${supportContact})` : ''}`;
    this.#supportContact = supportContact;
    this.#prefix = new URL(publicUrl).pathname.replace(/\/$/, '');
  }

  path(route: string): string {
    return this.#prefix + route;
  }

  /** Lax, because the browser comes back from apaleo by a link from another site. */
  cookie(route: string, lifetimeMs: number): CookieSerializeOptions {
    const secure = this.publicUrl.startsWith('https:');
    return {
      path: this.path(route) || '/',
      maxAge: lifetimeMs / 1000,
      httpOnly: true,
      sameSite: 'lax',
      secure,
    };
  }

  /** The next console page shows the notice, once. It travels in a cookie, so a link cannot forge one. */
  redirect(reply: FastifyReply, route: string, notice?: string, tone: NoticeTone = 'good'): FastifyReply {
    if (notice) {
      const text = [...notice].slice(0, NOTICE_CHARACTERS).join('');
      reply.setCookie(
        NOTICE_COOKIE,
        Buffer.from(text).toString('base64url') + (tone === 'warn' ? '.warn' : ''),
        this.cookie('/console', NOTICE_MS),
      );
    }
    return reply.redirect(this.publicUrl + route, 303);
  }

  #takeNotice(reply: FastifyReply): Html | undefined {
    const notice = reply.request.cookies?.[NOTICE_COOKIE];
    if (!notice || isSelfUpdate(reply.request)) return undefined;
    reply.clearCookie(NOTICE_COOKIE, this.cookie('/console', 0));
    const [text = '', tone] = notice.split('.');
    return html`<p class="notice ${tone === 'warn' ? 'warn' : 'good'}" role="status">${Buffer.from(text, 'base64url').toString()}</p>`;
  }

  #navigation(items: NavItem[]): Html {
    const links = items.map(
      ({ label, route, current }) =>
        html`<a href="${this.path(route)}"${current && html` aria-current="page"`}>${label}</a>`,
    );
    return html`<nav aria-label="Main">${links}</nav>`;
  }

  get connectButton(): Html {
    if (this.isSimpleClient) return html``;
    return html`<a class="button primary" href="${this.path('/connect')}">Connect apaleo</a>`;
  }

  /** The two ways in, with the likelier one first. */
  entrances(first: FlowPurpose): Html {
    if (this.isSimpleClient)
      return html`<a class="button primary" href="${this.path('/sign-in')}">Sign in</a>`;
    const signIn = html`<a class="button ${first === 'sign-in' && 'primary'}" href="${this.path('/sign-in')}">Sign in with apaleo</a>`;
    if (first === 'connect') return html`${this.connectButton}${signIn}`;
    return html`${signIn}<a class="button" href="${this.path('/connect')}">Connect apaleo</a>`;
  }

  send(reply: FastifyReply, content: Page): FastifyReply {
    const { title, body, lead, actions, back, nav, aside, narrow } = content;
    // The answer to a form cannot be fetched again.
    const waits = content.waits && reply.request.method === 'GET';
    const notice = this.#takeNotice(reply);
    const page = html`<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${title} · apaleo-gateway</title>
<link rel="icon" href="data:,">
<link rel="stylesheet" href="${this.path('/assets/style.css')}">
${waits && selfUpdateHead(this.path(SELF_UPDATE_ROUTE), body)}
</head>
<body>
<a class="skip" href="#content">Skip to content</a>
<header><a class="brand" href="${this.path(nav?.[0]?.route ?? '/')}">apaleo-gateway</a>${nav && this.#navigation(nav)}<div class="aside">${aside}</div></header>
<main id="content"${narrow && html` class="narrow"`}${waits && html` data-waits`}>
${notice}
${back && html`<a class="back" href="${this.path(back.route)}">${back.label}</a>`}
<div class="heading"><div><h1>${title}</h1>${lead && html`<p class="quiet">${lead}</p>`}</div>${actions && html`<div class="actions">${actions}</div>`}</div>
${body}</main>
${this.#supportContact && html`<footer class="quiet">For help, ask whoever runs the gateway: ${this.#supportContact}</footer>`}
</body>
</html>`;
    return reply
      .type('text/html; charset=utf-8')
      .header('content-security-policy', CONTENT_SECURITY_POLICY)
      .send(page.markup);
  }

  sendRefusal(reply: FastifyReply, title: string, refusal: Refusal, next: Html): FastifyReply {
    return this.send(reply.code(refusal.status), refusalPage(title, refusal, next));
  }
}

export function refusalPage(title: string, refusal: Refusal, next: Html): Page {
  const body = html`<section><p>${inScreenWords(refusal)}</p><p class="actions">${next}</p></section>
<p class="quiet">If you ask for help, quote <code>${refusal.code}</code>.</p>`;
  return { title, body, narrow: true };
}
