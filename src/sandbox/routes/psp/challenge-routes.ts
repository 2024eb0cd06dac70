import escapeHtml from 'escape-html';
import type { FastifyInstance } from 'fastify';
import { conclude } from '../../actions/payments/checkout.ts';
import { toMajor } from '../../models/psp/amounts.ts';
import { CHALLENGE_PATH, tokenFor } from '../../models/psp/answers.ts';
import type { Attempt } from '../../models/psp/attempt.ts';
import { testVerdict } from '../../models/psp/issuer.ts';
import type { World } from '../../models/world.ts';
import { page, problemPage } from '../identity/pages.ts';

function challengePage(attempt: Attempt): string {
  const { amount, currency } = toMajor(attempt.amount);
  const price = new Intl.NumberFormat('en', { style: 'currency', currency }).format(amount);
  return page(
    'Confirm your payment',
    `<p>This page stands in for your bank's 3-D Secure check of <strong>${escapeHtml(price)}</strong>.
No money moves.</p>
<form method="post">
<button type="submit" name="outcome" value="approve" class="allow">Approve</button>
<button type="submit" name="outcome" value="fail">Fail</button>
</form>`,
  );
}

/** Serves the bank's 3-D Secure page for the redirect flow. */
export function challengeRoutes(app: FastifyInstance, world: World): void {
  app.route<{ Params: { pspReference: string; secret: string } }>({
    method: ['GET', 'POST'],
    url: `${CHALLENGE_PATH}/:pspReference/:secret`,
    handler({ method, params, body }, reply) {
      reply.type('text/html; charset=utf-8').header('Cache-Control', 'no-store');
      const attempt = world.transactions.get(params.pspReference);
      if (attempt?.secret !== params.secret || (attempt.step && attempt.step !== 'RedirectShopper')) {
        return reply.code(404).send(problemPage('There is no such payment.'));
      }
      if (method !== 'POST') return reply.send(challengePage(attempt));

      const outcome = new URLSearchParams(String(body)).get('outcome');
      if (outcome !== 'approve' && outcome !== 'fail') {
        return reply.code(400).send(problemPage('The outcome must be "approve" or "fail".'));
      }
      // An approved payment is authorised now, even if the shopper never returns to the shop. If the form is
      // submitted again, the first outcome is kept.
      if (attempt.step) {
        conclude(world, attempt, outcome === 'fail' ? testVerdict('NOT_3D_AUTHENTICATED') : attempt.verdict);
      }
      const back = new URL(attempt.returnUrl);
      back.searchParams.set('redirectResult', tokenFor(attempt, 'RedirectShopper'));
      return reply.redirect(back.href, 303);
    },
  });
}
