import { z } from 'zod';
import { RETURN_PATH } from '../../domain/payments/authorising/adyen-request.ts';
import { submitDetails } from '../../domain/payments/authorising/details.ts';
import { findPayment } from '../../domain/payments/find.ts';
import type { PaymentParts } from '../../domain/payments/merchant.ts';
import type { App } from '../../platform/http/app.ts';

/** Where the guest's bank sends them after 3-D Secure. Whatever happens here, they go on to the shop. */
export function paymentReturnRoute(app: App, parts: PaymentParts): void {
  const querystring = z.object({ redirectResult: z.string().max(20_000).optional().catch(undefined) });
  app.get(
    `${RETURN_PATH}/:id`,
    { schema: { params: z.object({ id: z.string() }), querystring } },
    async ({ params, query: { redirectResult }, log }, reply) => {
      const payment = await findPayment(parts.db, params.id);
      const submitted = redirectResult
        ? submitDetails(parts, payment, { details: { redirectResult } })
        : undefined;
      const { status } =
        (await submitted?.catch(
          (err) => void log.warn({ err, payment: payment.id }, 'a return from 3-D Secure was not usable'),
        )) ?? payment;

      const shop = new URL(payment.returnUrl);
      shop.search = [shop.search.slice(1), `payment=${payment.id}&status=${status}`]
        .filter(Boolean)
        .join('&');
      return reply.redirect(shop.href, 303);
    },
  );
}
