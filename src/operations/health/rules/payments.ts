import { sql } from 'kysely';
import { counted } from '../../../platform/text.ts';
import { bookingsPage, type Rule, someOf } from './rule.ts';

const SHOWN_FOR = sql`interval '30 days'`;

const failures = (type: 'payment.failed' | 'refund.failed') => sql`(
  select events.account, at, data, payments.id as payment_id, confirmation, payments.problem,
    payments.id is not null and payments.problem is null as is_mended
  from events left join payments on payments.id = case when length(data ->> 'payment') = 36 then (data ->> 'payment')::uuid end
  where type = ${sql.lit(type)} and at > now() - ${SHOWN_FOR}
) failure`;

const FAILURES: Record<string, string> = {
  charged_back: 'charged back',
  capture_failed: 'not captured',
  capture_refused: 'not captured',
  capture_reversed: 'not captured',
  expired: 'expired before the capture',
  amount_exceeds_total: 'more than the folio asks for',
};

const moneyAlert = (kind: 'payment' | 'refund', things: string) => ({
  name: 'money_failures',
  by: sql`${kind}::text`,
  when: sql`at > now() - interval '24 hours'`,
  example: sql`concat_ws(': ', 'Payment ' || (data ->> 'payment'), data ->> 'message')`,
  title: () => `${things} have failed in the last 24 hours`,
  advice: () => 'The hotel has to settle them with the guest. GET /admin/v1/events lists them.',
});

export const PAYMENT_RULES: Rule[] = [
  {
    cause: 'pay_refused',
    topic: 'payments',
    status: 'failing',
    cases: {
      from: sql`pay_properties where refused_since is not null`,
      id: sql`account || '/' || property_id`,
      since: sql`refused_since`,
      at: sql`refused_since`,
      property: sql`property_id`,
      detail: sql`refusal`,
    },
    words: ({ properties }) => ({
      reason: `Adyen refuses the Pay set-up of ${someOf(properties)}.`,
      meaning: 'Guests cannot pay by card, so bookings may be lost.',
      who: 'hotel',
      advice:
        'Check the API key, the live URL prefix and the merchant account with apaleo, and save them again.',
      route: '/console/pay',
    }),
    alert: {
      title: () => "Adyen refuses hotels' Pay set-up",
      advice: () => 'Their guests cannot pay. The hotel corrects the details on its Pay page.',
    },
  },
  {
    cause: 'failed_payments',
    topic: 'payments',
    status: 'failing',
    isDismissible: true,
    cases: {
      from: sql`${failures('payment.failed')} where not is_mended and not exists (
        select from payments later
        where later.confirmation = failure.confirmation and later.created_at > at and later.status = 'captured' and amount > 0)`,
      id: sql`data ->> 'payment'`,
      booking: sql`confirmation`,
      since: sql`at`,
      at: sql`at`,
      code: sql`problem ->> 'code'`,
      detail: sql`data ->> 'message'`,
    },
    words(summary) {
      const kinds = [...new Set(summary.codes.flatMap((code) => FAILURES[code] ?? []))].join(', ');
      return {
        reason: `${counted(summary.count, 'card payment has', 'card payments have')} failed${kinds && `: ${kinds}`}.`,
        meaning: 'The hotel does not have this money, even if the folio shows it.',
        who: 'hotel',
        advice: 'Check the folio in apaleo, and collect the amount from the guest.',
        route: bookingsPage(summary, 'problem=failed_payments'),
      };
    },
    alert: moneyAlert('payment', 'Payments'),
  },
  {
    cause: 'failed_refunds',
    topic: 'payments',
    status: 'failing',
    isDismissible: true,
    cases: {
      from: sql`${failures('refund.failed')} where not exists (
        select from refunds failed join refunds later using (payment_id)
        where payment_id = failure.payment_id and failed.id::text = data ->> 'refund'
          and later.status = 'succeeded' and later.created_at > failed.created_at and later.amount >= failed.amount)`,
      id: sql`data ->> 'refund'`,
      booking: sql`confirmation`,
      since: sql`at`,
      at: sql`at`,
      detail: sql`data ->> 'message'`,
    },
    words: (summary) => ({
      reason: `${counted(summary.count, 'refund has', 'refunds have')} failed.`,
      meaning: 'A guest is waiting for money that has not been sent.',
      who: 'hotel',
      advice: 'Check the folio in apaleo and refund the guest there, or ask the partner to refund again.',
      route: bookingsPage(summary, 'problem=failed_refunds'),
    }),
    alert: moneyAlert('refund', 'Refunds'),
  },
  {
    // The webhook has it as `failed_runs`.
    cause: 'stuck_payments',
    topic: 'payments',
    status: 'failing',
    cases: {
      from: sql`(
        select runs.account, key, runs.updated_at, runs.problem, coalesce(substring(key from '^charges:(.+)$'), (
          select confirmation from payments where id = substring(key from '^payment:([0-9a-f-]{36})$')::uuid)) as confirmation
        from runs where state = 'failed' and workflow in ('follow-payment', 'refund-payment', 'follow-charges')
      ) stuck`,
      id: sql`key`,
      booking: sql`confirmation`,
      since: sql`updated_at`,
      detail: sql`problem ->> 'message'`,
    },
    words: (summary) => ({
      reason: `A capture, charge or refund has stopped for ${counted(summary.count, 'card payment')}.`,
      meaning:
        'The money may or may not have moved. Look at the folio before you charge or refund the guest.',
      who: 'operator',
      advice: 'See "runs --state failed". Mend the cause, then replay them.',
      route: bookingsPage(summary, 'problem=stuck_payments'),
    }),
  },
];
