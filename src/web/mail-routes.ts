import formBody from '@fastify/formbody';
import { z } from 'zod';
import type { Engine } from '../engine/work.ts';
import { CONFIRM_ROUTE, confirmAddress, recipientOfLink } from '../operations/mail/confirmation.ts';
import type { App, Guard } from '../platform/http/app.ts';
import { refusalFor } from '../platform/http/problems.ts';
import { Controls } from './shared/components.ts';
import { html } from './shared/html.ts';
import { type FormScope, formsActOnce } from './shared/repeated-forms.ts';

const withToken = z.object({ token: z.string().max(200) });

/** The link in a confirmation mail. It needs no session, since it may be opened on another device. */
export async function mailRoutes(
  app: App,
  { site, repeats }: Pick<FormScope, 'site' | 'repeats'>,
  engine: Engine,
  limit: Guard,
): Promise<void> {
  await app.register(formBody);
  formsActOnce(app, { site, repeats, home: '/console' });
  app.setErrorHandler((error, request, reply) =>
    site.sendRefusal(reply, 'Not confirmed', refusalFor(error, request), site.entrances('sign-in')),
  );

  // Mail scanners open every link, so opening it confirms nothing.
  app.get(
    CONFIRM_ROUTE,
    { onRequest: limit, schema: { querystring: withToken } },
    async ({ query }, reply) => {
      const { account, address } = await recipientOfLink(engine.db, query.token);
      const body = html`<section><p>Send mail about the apaleo account ${account} to ${address}?</p>
${new Controls(site, '').postButton(CONFIRM_ROUTE, 'Confirm', 'primary', query)}</section>`;
      return site.send(reply, { title: 'Confirm your address', body, narrow: true });
    },
  );

  app.post(CONFIRM_ROUTE, { onRequest: limit, schema: { body: withToken } }, async (request, reply) => {
    const { account, address } = await confirmAddress(engine, request.body.token);
    const body = html`<section><p>${address} now gets mail about ${account}.</p>
<p class="actions"><a class="button" href="${site.path('/console')}">Open the console</a></p></section>`;
    return site.send(reply, { title: 'Your address is confirmed', body, narrow: true });
  });
}
