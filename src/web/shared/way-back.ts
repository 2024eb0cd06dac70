import type { FastifyReply, FastifyRequest } from 'fastify';
import type { Site } from './site.ts';

// Whoever follows a link in a mail is seldom signed in. A cookie keeps the page while they sign in.

const COOKIE = 'gateway_page';
const LIFETIME_MS = 15 * 60_000;
const LONGEST_ROUTE = 1000;

export const SESSION_ENDED = 'Your session has ended, so nothing was changed.';

/**
 * The route if it is one below `home`, or else `home`. The result is only ever put after `PUBLIC_URL`, so it
 * cannot lead to another site.
 */
export function routeBelow(home: string, wanted: unknown, except?: RegExp): string {
  if (typeof wanted !== 'string' || !wanted.startsWith(home) || wanted.length > LONGEST_ROUTE) return home;
  // Parsing resolves "..", also when it is encoded, and encodes what a header cannot carry.
  const { pathname, search } = new URL(wanted, 'http://gateway.invalid');
  const isBelow = pathname === home || pathname.startsWith(`${home}/`);
  return isBelow && !except?.test(pathname) ? pathname + search : home;
}

function isDecodable(route: string): boolean {
  try {
    return decodeURIComponent(route) !== '';
  } catch {
    return false;
  }
}

/** The nearest page at or above this request's address. `isGone` skips pages about the thing that was not found. */
export function nearestPage({ server, url }: FastifyRequest, isGone = false): string {
  const segments = url.replace(/\?.*/s, '').split('/');
  for (; segments.length > 1; segments.pop()) {
    const route = segments.join('/');
    // The router also answers for an address that it cannot decode.
    const found = isDecodable(route) ? server.findRoute({ method: 'GET', url: route }) : undefined;
    if (found?.params && !(isGone && Object.keys(found.params).length > 0)) return route;
  }
  return '/';
}

/** The page to show after signing in. For a form it is the page that had the form. */
export const pageAskedFor = (request: FastifyRequest) =>
  request.method === 'GET' ? request.url : nearestPage(request);

const hotelPage = (wanted: unknown) => routeBelow('/console', wanted, /^\/console\/operator\b/);

export function rememberPage(site: Site, reply: FastifyReply): void {
  reply.setCookie(COOKIE, hotelPage(pageAskedFor(reply.request)), site.cookie(site.signInRoute, LIFETIME_MS));
}

/** The page that was asked for before signing in, or else the overview. */
export function takeRememberedPage(site: Site, reply: FastifyReply): string {
  const route = reply.request.cookies[COOKIE];
  if (route) reply.clearCookie(COOKIE, site.cookie(site.signInRoute, 0));
  return hotelPage(route);
}
