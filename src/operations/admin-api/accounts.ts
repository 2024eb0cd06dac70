import { z } from 'zod';
import type { Identity } from '../../clients/apaleo/identity.ts';
import { accountSchema, getAccount, listAccounts, syncAccount } from '../../domain/accounts/accounts.ts';
import { disconnect } from '../../domain/accounts/connect/disconnect.ts';
import { invitationSchema, invite } from '../../domain/accounts/members/invitations.ts';
import { removeMember } from '../../domain/accounts/members/members.ts';
import {
  awaitClosures,
  channelNotToldSchema,
  channelsNotTold,
} from '../../domain/channels/closure-status.ts';
import type { Engine } from '../../engine/work.ts';
import type { Database } from '../../platform/database/database.ts';
import type { Secrets } from '../../platform/database/secrets.ts';
import { line } from '../../platform/fields.ts';
import type { App } from '../../platform/http/app.ts';
import { pageOf, pageQuery } from '../../platform/page.ts';
import { healthOfAccount, healthSchema, withAccountHealth } from '../health/health.ts';
import { purge } from '../upkeep/purge.ts';

interface Parts {
  db: Database;
  engine: Engine;
  secrets: Secrets;
  identity: Identity;
  publicUrl: string;
}

const tags = ['Accounts'];
const judgedAccount = accountSchema.extend({ health: healthSchema });
const params = z.object({ code: line(64) });

const withChannelsNotTold = accountSchema.extend({
  channelsNotTold: z
    .array(channelNotToldSchema)
    .describe('Partners that should have stopped selling the rooms, and have not confirmed it'),
});

export function accountAdminRoutes(app: App, parts: Parts): void {
  const { db, engine, secrets, publicUrl } = parts;
  const read = async (code: string) => ({
    ...(await getAccount(parts, code)),
    channelsNotTold: await channelsNotTold(db, code),
  });

  app.get(
    '/admin/v1/accounts',
    {
      schema: {
        tags,
        summary: 'List accounts',
        querystring: z.object(pageQuery(line(64))),
        response: { 200: pageOf(judgedAccount) },
      },
    },
    async ({ query }) => {
      const { items, next } = await listAccounts(parts, query.limit, query.cursor);
      return { items: await withAccountHealth(db, items), next };
    },
  );

  app.get(
    '/admin/v1/accounts/:code',
    {
      schema: {
        tags,
        summary: 'Read an account',
        params,
        response: { 200: judgedAccount.extend(withChannelsNotTold.shape) },
      },
    },
    async ({ params }) => ({
      ...(await read(params.code)),
      health: await healthOfAccount(db, params.code),
    }),
  );

  app.post(
    '/admin/v1/accounts/:code/sync',
    {
      schema: {
        tags,
        summary: 'Read properties and rate plans again, and repair the subscriptions',
        params,
        response: { 202: accountSchema },
      },
    },
    async ({ params, actor }, reply) => {
      await syncAccount(engine, actor, params.code);
      return reply.code(202).send(await getAccount(parts, params.code));
    },
  );

  const body = z.object({
    force: z.boolean().default(false).describe('Erase the tokens without cleaning up at apaleo'),
  });
  app.post(
    '/admin/v1/accounts/:code/disconnect',
    {
      schema: {
        tags,
        summary: 'Close the rooms at every partner, delete our subscriptions, revoke the token and erase it',
        params,
        body,
        response: { 202: withChannelsNotTold },
      },
    },
    async ({ params, body, actor }, reply) => {
      await disconnect(engine, secrets, actor, params.code, body.force);
      await awaitClosures(db, { account: params.code });
      return reply.code(202).send(await read(params.code));
    },
  );

  app.delete(
    '/admin/v1/accounts/:code',
    {
      schema: {
        tags,
        summary: 'Purge all data of a disconnected account',
        params,
        response: { 204: z.undefined() },
      },
    },
    async ({ params, actor }, reply) => {
      await purge(engine, actor, params.code);
      return reply.code(204).send();
    },
  );

  app.post(
    '/admin/v1/accounts/:code/invitations',
    {
      schema: {
        tags,
        summary: 'Invite another apaleo user of the account',
        params,
        response: { 201: invitationSchema },
      },
    },
    async ({ params, actor }, reply) => reply.code(201).send(await invite(db, actor, params.code, publicUrl)),
  );

  app.delete(
    '/admin/v1/accounts/:code/members/:subject',
    {
      schema: {
        tags,
        summary: 'Remove a member',
        params: params.extend({ subject: line(100) }),
        response: { 204: z.undefined() },
      },
    },
    async ({ params, actor }, reply) => {
      await removeMember(db, actor, params.code, params.subject);
      return reply.code(204).send();
    },
  );
}
