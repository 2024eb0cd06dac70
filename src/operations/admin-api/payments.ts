import { z } from 'zod';
import { getChannel } from '../../domain/channels/read-channels.ts';
import {
  accountPay,
  accountPayRequest,
  accountPaySchema,
  removeAccountPay,
  type SetUpParts,
  saveAccountPay,
} from '../../domain/payments/account-pay.ts';
import { channelPay, channelPaySchema, saveChannelPay } from '../../domain/payments/channel-pay.ts';
import { listPayments, operatorPaymentSchema, paymentQuery } from '../../domain/payments/operator-view.ts';
import { line } from '../../platform/fields.ts';
import type { App } from '../../platform/http/app.ts';
import { pageOf } from '../../platform/page.ts';
import { notFound } from '../../platform/refusal.ts';
import { channelParams } from './channels.ts';

const tags = ['Payments, for operators'];
const params = z.object({ code: line(64) });

export function paymentAdminRoutes(app: App, parts: SetUpParts): void {
  const { db } = parts;

  app.get(
    '/admin/v1/payments',
    {
      schema: {
        tags,
        summary: 'List payments, newest first',
        querystring: paymentQuery,
        response: { 200: pageOf(operatorPaymentSchema) },
      },
    },
    ({ query }) => listPayments(db, query),
  );

  app.get(
    '/admin/v1/accounts/:code/pay',
    {
      schema: {
        tags,
        summary: "Read an account's Pay set-up, without its API key",
        params,
        response: { 200: accountPaySchema },
      },
    },
    async ({ params }) =>
      (await accountPay(db, params.code)) ?? Promise.reject(notFound(`Pay set-up for ${params.code}`)),
  );

  app.put(
    '/admin/v1/accounts/:code/pay',
    {
      schema: {
        tags,
        summary: 'Set up Pay for an account and its properties',
        params,
        body: accountPayRequest,
        response: { 200: accountPaySchema },
      },
    },
    ({ actor, params, body }) => saveAccountPay(parts, actor, params.code, body),
  );

  app.delete(
    '/admin/v1/accounts/:code/pay',
    { schema: { tags, summary: "Remove an account's Pay set-up", params, response: { 204: z.undefined() } } },
    async ({ actor, params }, reply) => {
      await removeAccountPay(parts, actor, params.code);
      return reply.code(204).send();
    },
  );

  app.get(
    '/admin/v1/channels/:id/pay',
    {
      schema: {
        tags,
        summary: 'Read what a channel may do with payments',
        params: channelParams,
        response: { 200: channelPaySchema },
      },
    },
    async ({ params }) => channelPay(db, (await getChannel(db, params.id)).id),
  );

  app.put(
    '/admin/v1/channels/:id/pay',
    {
      schema: {
        tags,
        summary: 'Set what a channel may do with payments',
        params: channelParams,
        body: channelPaySchema,
        response: { 200: channelPaySchema },
      },
    },
    async ({ actor, params, body }) => saveChannelPay(db, actor, await getChannel(db, params.id), body),
  );
}
