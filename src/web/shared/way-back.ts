import type { FastifyReply } from 'fastify';
import type { Site } from './site.ts';

// Whoever follows a link in a mail is seldom signed in. A cookie keeps the page while they sign in at apaleo.

const COOKIE = 'gateway_page';
const LIFETIME_MS = 15 * 60_000;
const CONSOLE_PAGE = /^\/console\/[\w/?=&%+.-]{1,500}$/;

export function rememberPage(site: Site, reply: FastifyReply): void {
  const { method, url } = reply.request;
  if (method === 'GET' && CONSOLE_PAGE.test(url))
    reply.setCookie(COOKIE, url, site.cookie('/connect', LIFETIME_MS));
}

/** The page that was asked for before signing in, or else the overview. */
export function takeRememberedPage(site: Site, reply: FastifyReply): string {
  const route = reply.request.cookies[COOKIE];
  if (!route) return '/console';
  reply.clearCookie(COOKIE, site.cookie('/connect', 0));
  return CONSOLE_PAGE.test(route) ? route : '/console';
}
