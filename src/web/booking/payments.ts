import type { PaymentView } from '../../domain/payments/view.ts';
import { badge, capitalised, card, table } from '../shared/components.ts';
import { type Html, html } from '../shared/html.ts';
import { paymentState } from '../shared/words.ts';
import { pathInWords } from './fields.ts';

const KINDS = { charge: 'Charged to the stored card', link: 'Payment link' };

const UNDER_WAY = ['pending', 'action_required', 'authorised', 'capturing'];

export const isUnderWay = ({ status, refunds }: PaymentView) =>
  UNDER_WAY.includes(status) || refunds.some((refund) => refund.status === 'pending');

function remarksOn({ problem, cardProblem, refunds, warnings = [], currency }: PaymentView): string[] {
  const problems = [problem, cardProblem, ...refunds.map((refund) => refund.problem)];
  const unfinished = refunds.filter(({ status }) => status !== 'succeeded');
  return [
    ...unfinished.map(
      ({ amount, status }) =>
        `A refund of ${amount} ${currency} ${status === 'failed' ? 'failed' : 'is under way'}.`,
    ),
    ...new Set(problems.flatMap((found) => found?.message ?? [])),
    ...warnings.map(({ path, message }) => `${pathInWords(path)} ${message}.`),
  ];
}

/** Of a payment that covers several hotels, the booking's own share is shown. */
export function paymentsCard(payments: PaymentView[], confirmation: string): Html {
  const rows = payments.map((whole) => {
    const share = whole.shares?.find(({ booking }) => booking === confirmation);
    const payment = { ...whole, ...share };
    const { amount, currency, status, captured, refunded, kind } = payment;
    const [words, tone] = paymentState(status);
    const about = share ? `Its share of ${whole.amount} ${currency}` : kind && KINDS[kind];
    const byHotel = !share && whole.refundedByHotel;
    return [
      html`${amount} ${currency}${about && html`<small>${about}</small>`}`,
      `${captured} ${currency}`,
      html`${refunded} ${currency}${byHotel && html`<small>${byHotel} ${currency} of it in apaleo</small>`}`,
      html`${badge(capitalised(words), tone)}${remarksOn(payment).map((remark) => html`<small>${remark}</small>`)}`,
    ];
  });
  return card('Card payments', table(['Amount', 'Captured', 'Refunded', 'State'], rows, html``));
}
