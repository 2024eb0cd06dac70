import formBody from '@fastify/formbody';
import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import { errors, type InteractionResults, type Provider } from 'oidc-provider';
import { z } from 'zod';
import { Refusal, validated } from '../../base/refusal.ts';
import { grantable, splitScopes } from '../../base/scopes.ts';
import { subjectOf, USERS } from '../../models/identity/principals.ts';
import type { World } from '../../models/world.ts';
import { consentPage, problemPage } from './pages.ts';

type ConsentRoute = { Params: { uid: string } };

const EXPIRED = 'This request has expired or was started in another browser. Start again from the app.';

const decisionSchema = z.object({
  deny: z.string().optional(),
  account: z.string().default(''),
  user: z.enum(USERS).default('admin'),
});

export async function identityRoutes(app: FastifyInstance, world: World, provider: Provider): Promise<void> {
  const callback = provider.callback();
  // oidc-provider reads the request body itself, so it gets the request before Fastify reads the body.
  const onRequest = async (request: FastifyRequest, reply: FastifyReply) => {
    reply.hijack();
    await callback(request.raw, reply.raw);
  };
  app.all('/connect/*', { onRequest }, () => {});
  app.all('/.well-known/*', { onRequest }, () => {});

  await app.register(formBody);
  app.setErrorHandler((error, _request, reply) => {
    if (error instanceof errors.SessionNotFound) return sendPage(reply.code(400), problemPage(EXPIRED));
    if (error instanceof Refusal) return sendPage(reply.code(400), problemPage(error.message));
    throw error;
  });

  async function pendingConsent(request: FastifyRequest<ConsentRoute>, reply: FastifyReply) {
    const { uid, params } = await provider.interactionDetails(request.raw, reply.raw);
    if (uid !== request.params.uid) throw new Refusal(400, EXPIRED);
    return { uid, clientId: String(params.client_id), scopes: splitScopes(params.scope) };
  }

  async function decide(form: unknown, clientId: string, scopes: string[]): Promise<InteractionResults> {
    const { deny, account, user } = validated(decisionSchema, form);
    if (deny) return { error: 'access_denied', error_description: 'The user denied the request.' };
    if (!world.catalog.account(account)) throw new Refusal(400, `There is no account "${account}".`);
    const accountId = subjectOf(account, user);
    const granted = grantable(scopes, world.settings.withheldScopes);
    const grant = new provider.Grant({ accountId, clientId });
    for (const scope of scopes) {
      // A scope that is neither granted nor rejected would bring the consent page back.
      if (granted.includes(scope)) grant.addOIDCScope(scope);
      else grant.rejectOIDCScope(scope);
    }
    return { login: { accountId, remember: false }, consent: { grantId: await grant.save() } };
  }

  app.get<ConsentRoute>('/consent/:uid', async (request, reply) => {
    const { uid, clientId, scopes } = await pendingConsent(request, reply);
    return sendPage(reply, consentPage(`/consent/${uid}`, clientId, scopes, world.catalog.accounts()));
  });

  app.post<ConsentRoute>('/consent/:uid', async (request, reply) => {
    const { clientId, scopes } = await pendingConsent(request, reply);
    const result = await decide(request.body, clientId, scopes);
    return reply.redirect(await provider.interactionResult(request.raw, reply.raw, result), 303);
  });
}

function sendPage(reply: FastifyReply, html: string): FastifyReply {
  return reply.type('text/html; charset=utf-8').header('cache-control', 'no-store').send(html);
}
