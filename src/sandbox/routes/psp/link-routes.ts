import escapeHtml from 'escape-html';
import type { FastifyInstance } from 'fastify';
import { LINK_PATH } from '../../actions/payments/later-payments.ts';
import type { Posting } from '../../models/finance/folios.ts';
import type { World } from '../../models/world.ts';
import { page, problemPage } from '../identity/pages.ts';

function formPage({ amount: { amount, currency }, link }: Posting): string {
  const price = new Intl.NumberFormat('en', { style: 'currency', currency }).format(amount);
  return page(
    'Pay the hotel',
    `<p>${escapeHtml(link?.description ?? '')}</p>
<p>This page stands in for the form on which a guest pays <strong>${escapeHtml(price)}</strong>. No money moves.</p>
<form method="post"><button type="submit" class="allow">Pay</button></form>`,
  );
}

/** Serves the page behind a payment link. */
export function linkRoutes(app: FastifyInstance, world: World): void {
  app.route<{ Params: { pspReference: string; secret: string } }>({
    method: ['GET', 'POST'],
    url: `${LINK_PATH}/:pspReference/:secret`,
    handler({ method, params: { pspReference, secret } }, reply) {
      reply.type('text/html; charset=utf-8').header('Cache-Control', 'no-store');
      const [payment] = world.folios.captures(pspReference);
      if (!payment?.link || world.transactions.get(pspReference)?.secret !== secret)
        return reply.code(404).send(problemPage('There is no such payment link.'));
      if (payment.status !== 'Success') {
        if (payment.status !== 'Pending' || payment.link.expiresAt <= world.now())
          return reply.code(410).send(problemPage('This link has expired or was cancelled.'));
        if (method !== 'POST') return reply.send(formPage(payment));
        world.settlement.finish(payment, undefined);
      }
      return reply.send(page('Thank you', '<p>This link has been paid.</p>'));
    },
  });
}
