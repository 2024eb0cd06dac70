import type { FastifyRequest } from 'fastify';
import type { Refusal } from '../../platform/refusal.ts';
import { html } from './html.ts';
import { type Page, refusalPage, type Site } from './site.ts';
import { nearestPage, routeBelow } from './way-back.ts';

export const titleOf = ({ status }: Refusal) => (status === 404 ? 'Not found' : 'That did not work');

/** An error in the console whose overview is `home`, with links to that and to the nearest page that works. */
export function consoleErrorPage(site: Site, request: FastifyRequest, refusal: Refusal, home: string): Page {
  const nearest = routeBelow(home, nearestPage(request, refusal.status === 404));
  const isElsewhere = nearest !== home && (request.method !== 'GET' || nearest !== request.url);
  const link = (route: string, label: string) =>
    html`<a class="button" href="${site.path(route)}">${label}</a>`;
  const next = html`${isElsewhere && link(nearest, 'Go back')}${link(home, 'Back to the overview')}`;
  return refusalPage(titleOf(refusal), refusal, next);
}
