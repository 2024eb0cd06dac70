import type { FastifyReply } from 'fastify';
import { z } from 'zod';
import type { ConnectParts } from '../domain/accounts/connect/connect.ts';
import { joinByInvitation, signInWithKey } from '../domain/accounts/connect/sign-in-keys.ts';
import { line } from '../platform/fields.ts';
import type { App, Guard } from '../platform/http/app.ts';
import { refusalFor } from '../platform/http/problems.ts';
import { parseInput } from '../platform/refusal.ts';
import { valuesOf } from './hotel/forms.ts';
import { sendKeySignIn, signInKeyPage, VISITOR } from './hotel/sign-in-key.ts';
import { invitationOf, invitationPage, type OpenedInvitation } from './invitation.ts';
import { field, hidden, notice, submit } from './shared/components.ts';
import { html } from './shared/html.ts';
import { inScreenWords } from './shared/labels.ts';
import { setSessionCookies, signedInAccount } from './shared/member-guard.ts';
import type { FormScope } from './shared/repeated-forms.ts';
import type { Site } from './shared/site.ts';
import { acceptVisitorForms, visitorControls } from './shared/visitor.ts';
import { takeRememberedPage } from './shared/way-back.ts';

// The way into the hotel's console where the gateway is a simple client, and nobody signs in through apaleo.

const joinRequest = z.object({ invitation: z.string().max(200), name: line(100).default('Unnamed member') });

export async function sendJoinForm(
  site: Site,
  { engine }: ConnectParts,
  reply: FastifyReply,
  invitation: OpenedInvitation,
  complaint?: string,
): Promise<FastifyReply> {
  const name = field({
    name: 'name',
    label: 'Your name',
    hint: 'Your colleagues see it in the list of members.',
  });
  const form = visitorControls(site, reply, VISITOR).form('/join', [
    hidden({ invitation: invitation.token }),
    name,
    submit('Accept the invitation'),
  ]);
  const content = html`${complaint && notice('bad', complaint)}${form}`;
  return site.send(
    reply,
    invitationPage(invitation, await signedInAccount(engine.db, reply.request), content),
  );
}

export async function keySignInRoutes(
  app: App,
  scope: Pick<FormScope, 'site' | 'repeats'>,
  parts: ConnectParts,
  limit: Guard,
): Promise<void> {
  const { site } = scope;
  await acceptVisitorForms(app, scope, VISITOR);
  app.setErrorHandler(async (error, request, reply) => {
    const refusal = refusalFor(error, request);
    if (!site.isSimpleClient)
      return site.sendRefusal(reply, 'Please sign in', refusal, site.entrances('sign-in'));
    const invitation = await invitationOf(parts.engine.db, valuesOf(request.body).invitation).catch(
      () => undefined,
    );
    reply.code(refusal.status);
    return invitation
      ? sendJoinForm(site, parts, reply, invitation, inScreenWords(refusal))
      : sendKeySignIn(site, reply, inScreenWords(refusal));
  });

  app.post('/sign-in', { onRequest: limit }, async ({ body }, reply) => {
    setSessionCookies(site, reply, await signInWithKey(parts, valuesOf(body).key ?? ''));
    return site.redirect(reply, takeRememberedPage(site, reply));
  });

  // Chat programs and mail scanners open links, so the invitation is used only when the button is pressed.
  app.post('/join', { onRequest: limit }, async ({ body }, reply) => {
    const { invitation, name } = parseInput(joinRequest, valuesOf(body));
    const { account, key, session } = await joinByInvitation(parts, invitation, name);
    setSessionCookies(site, reply, session);
    return site.send(reply, signInKeyPage(site, key, `You are now a member of ${account}.`));
  });
}
