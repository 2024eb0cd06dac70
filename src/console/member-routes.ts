import formBody from '@fastify/formbody';
import type { FastifyRequest } from 'fastify';
import { getAccount } from '../accounts/accounts.ts';
import { disconnect } from '../accounts/disconnect.ts';
import { closeSession, invite } from '../accounts/members.ts';
import type { Identity } from '../apaleo/identity.ts';
import { resync } from '../ari/resync.ts';
import { channelParams } from '../channels/admin-routes.ts';
import { changeChannel } from '../channels/channels.ts';
import { getHotel } from '../channels/hotels.ts';
import { getChannel, listChannels } from '../channels/read-channels.ts';
import type { Engine } from '../engine/work.ts';
import type { App } from '../http/app.ts';
import { refusalFor } from '../http/problems.ts';
import type { Database } from '../platform/database/database.ts';
import type { Secrets } from '../platform/secrets.ts';
import { accountPage, type PostButton } from './account-page.ts';
import { formToken, requireFormToken } from './form-token.ts';
import { html } from './html.ts';
import { SESSION_COOKIE, sessionOf } from './member-guard.ts';
import type { Site } from './site.ts';

const CHANNELS_SHOWN = 500;

interface Parts {
  db: Database;
  engine: Engine;
  secrets: Secrets;
  identity: Identity;
}

/** A member's pages. The account always comes from the session, never from the URL. */
export async function memberRoutes(app: App, site: Site, parts: Parts): Promise<void> {
  const { db, engine, secrets } = parts;
  const back = html`<a class="button" href="${site.path('/console')}">Back to your account</a>`;
  const buttonsFor =
    (request: FastifyRequest): PostButton =>
    (route, label, style = '') =>
      html`<form method="post" action="${site.path(route)}"><input type="hidden" name="formToken" value="${formToken(request, SESSION_COOKIE)}"><button class="${style}">${label}</button></form>`;

  await app.register(formBody);
  app.addHook('preValidation', requireFormToken(SESSION_COOKIE));
  app.setErrorHandler((error, request, reply) => {
    const refusal = refusalFor(error, request);
    if (refusal.status === 401) return site.sendRefusal(reply, 'Please sign in', refusal, site.connectButton);
    return site.sendRefusal(reply, 'That did not work', refusal, back);
  });

  app.get('/console', async (request, reply) => {
    const { account } = request.member;
    const channels = await listChannels(db, { account, limit: CHANNELS_SHOWN });
    return site.send(
      reply,
      accountPage(site, buttonsFor(request), await getAccount(parts, account), channels.items),
    );
  });

  app.post('/console/sign-out', async (request, reply) => {
    await closeSession(db, sessionOf(request));
    return site.redirect(reply.clearCookie(SESSION_COOKIE, site.cookie('/console', 0)), '/');
  });

  app.post('/console/invitations', async ({ actor, member }, reply) => {
    const { url } = await invite(db, actor, member.account, site.publicUrl);
    const body = html`<section><p>Send this link to a colleague who has a login to your apaleo account. It works once, for seven days, and is shown only now.</p>
<p><code>${url}</code></p><p class="actions">${back}</p></section>`;
    return site.send(reply, { title: 'Invitation', body });
  });

  app.get('/console/disconnect', (request, reply) => {
    const body = html`<section><p>Your rooms close on every channel, and new bookings wait until you connect again. The gateway removes its subscriptions at apaleo and gives up its access.</p>
<div class="actions">${buttonsFor(request)('/console/disconnect', 'Disconnect', 'danger')}${back}</div></section>`;
    return site.send(reply, { title: `Disconnect ${request.member.account}?`, body });
  });

  app.post('/console/disconnect', async ({ actor, member }, reply) => {
    await disconnect(engine, secrets, actor, member.account);
    return site.redirect(reply, '/console');
  });

  const options = { schema: { params: channelParams } };
  for (const [action, active] of [
    ['activate', true],
    ['deactivate', false],
  ] as const) {
    app.post(`/console/channels/:id/${action}`, options, async ({ actor, member, params }, reply) => {
      await changeChannel(engine, actor, await getChannel(db, params.id, member.account), { active });
      return site.redirect(reply, '/console');
    });
  }

  app.post('/console/channels/:id/resync', options, async ({ actor, member, params }, reply) => {
    const { id: channelId, name, hotels } = await getChannel(db, params.id, member.account);
    for (const { hotel } of hotels) await resync(engine, await getHotel(db, { channelId, hotel }), actor);
    const body = html`<section><p>${name} is getting all your availability, rates and restrictions again.</p><p class="actions">${back}</p></section>`;
    return site.send(reply, { title: 'On its way', body });
  });
}
