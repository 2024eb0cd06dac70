import type { FastifyReply } from 'fastify';
import { replaceSignInKey } from '../../domain/accounts/connect/sign-in-keys.ts';
import { card, field, notice, submit } from '../shared/components.ts';
import { html } from '../shared/html.ts';
import { sessionOf } from '../shared/member-guard.ts';
import type { Page, Site } from '../shared/site.ts';
import { visitorControls } from '../shared/visitor.ts';
import { secret } from './secret.ts';
import type { Router, Visit } from './visit.ts';

const ROUTE = '/console/account/sign-in-key';

export const VISITOR = { cookie: 'gateway_visitor', home: '/' };

export function sendKeySignIn(site: Site, reply: FastifyReply, complaint?: string): FastifyReply {
  const key = field({
    name: 'key',
    label: 'Sign-in key',
    type: 'password',
    required: true,
    hint: 'You got it when you accepted your invitation.',
  });
  const form = visitorControls(site, reply, VISITOR).form('/sign-in', [key, submit('Sign in')]);
  const body = html`${complaint && notice('bad', complaint)}<section>${form}</section>
<p class="quiet">If you have no key, ask a colleague or ${site.operator} for an invitation.</p>`;
  return site.send(reply, { title: 'Please sign in', body, narrow: true });
}

export function signInKeyPage(site: Site, key: string, lead: string): Page {
  const body = html`<section>${secret(site, key)}
${notice('warn', 'It is shown only now. Keep it like a password: you need it each time you sign in.')}
<div class="actions"><a class="button primary" href="${site.path('/console')}">Open the console</a></div></section>`;
  return { title: 'Copy your sign-in key', lead, body, narrow: true };
}

export const signInKeyCard = ({ site, ui }: Visit) =>
  site.isSimpleClient &&
  card(
    'Your sign-in key',
    html`<p class="quiet">Replace it if you have lost it, or if somebody else may have it.</p>`,
    ui.postButton(ROUTE, 'Replace your key…'),
  );

export function signInKeyAction(router: Router): void {
  router.post(ROUTE, async (visit) => {
    if (!visit.site.isSimpleClient) return visit.goTo('/console/account');
    if (visit.mustAsk)
      return visit.ask('Account', {
        title: 'Replace your sign-in key?',
        follows: html`<p>The old key stops at once, and you are signed out in other browsers.</p>`,
        yes: 'Replace your key',
        back: '/console/account',
      });
    const key = await replaceSignInKey(visit.db, visit.member, sessionOf(visit.request));
    return visit.show('Account', signInKeyPage(visit.site, key, 'The old key no longer works.'));
  });
}
