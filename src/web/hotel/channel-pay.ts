import type { Channel } from '../../domain/channels/schemas.ts';
import { accountPay } from '../../domain/payments/account-pay.ts';
import { channelPay, channelPaySchema, saveChannelPay } from '../../domain/payments/channel-pay.ts';
import { parseInput, type Refusal } from '../../platform/refusal.ts';
import { badge, card, checkbox, emptyState, facts, notice, submit, table } from '../shared/components.ts';
import { type Html, html } from '../shared/html.ts';
import { backTo, channelRoute } from './channels.ts';
import { Form, type Values } from './forms.ts';
import type { Router, Visit } from './visit.ts';

const allowed = (isAllowed: boolean) => (isAllowed ? badge('Allowed', 'good') : badge('Not allowed'));

export async function channelPayCard({ db, ui }: Visit, channel: Channel): Promise<Html> {
  const { payments, refunds, charges, returnOrigins } = await channelPay(db, channel.id);
  return card(
    'Card payments',
    facts([
      ['Taking payments', allowed(payments)],
      ['Making refunds', allowed(refunds)],
      ['Charging later', allowed(charges)],
      ['Guests return to', returnOrigins.join(', ')],
    ]),
    ui.linkButton(channelRoute(channel, '/pay'), 'Change payments…'),
  );
}

export async function whoMayTakePayments(visit: Visit): Promise<Html> {
  const rows = await Promise.all(
    (await visit.channels()).map(async (channel) => {
      const { payments, refunds, charges } = await channelPay(visit.db, channel.id);
      return [
        visit.ui.link(channelRoute(channel, '/pay'), channel.name),
        allowed(payments),
        allowed(refunds),
        allowed(charges),
      ];
    }),
  );
  const none = emptyState('No channels yet', 'Once you have one, allow it to take payments here.');
  return card('Who may take payments', table(['Channel', 'Payments', 'Refunds', 'Charges'], rows, none));
}

const originsIn = (values: Values) => values.returnOrigins?.split(/[\s,]+/).filter(Boolean) ?? [];

async function show(visit: Visit, channel: Channel, refusal?: Refusal) {
  const { db, ui, values } = visit;
  const pay = await channelPay(db, channel.id);
  const form = new Form(refusal ? values : { returnOrigins: pay.returnOrigins.join(', ') }, refusal);
  const isOn = (name: 'payments' | 'refunds' | 'charges') => (refusal ? Boolean(values[name]) : pay[name]);
  const content = html`<fieldset><legend>The partner may</legend>${checkbox('payments', 'Take card payments', isOn('payments'))}
${checkbox('refunds', 'Refund the payments that it took', isOn('refunds'))}
${checkbox('charges', 'Charge the stored card, or send a payment link, for what a folio still asks', isOn('charges'))}</fieldset>
${form.field(
  {
    name: 'returnOrigins',
    label: "Partner's websites",
    placeholder: 'https://shop.example',
    hint: "Guests are sent back only to these after their bank's check. Separate several with commas.",
  },
  originsIn(form.values).map((_, index) => `returnOrigins.${index}`),
)}<div class="actions">${submit('Save')}${ui.linkButton(channelRoute(channel), 'Cancel')}</div>`;
  const lacksAccount =
    !(await accountPay(db, channel.account)) &&
    notice('warn', html`No payment works until you ${ui.link('/console/pay', 'set up Pay')}.`);
  return visit.show('Channels', {
    title: 'Card payments',
    back: backTo(channel),
    narrow: true,
    body: html`${form.summary()}${lacksAccount}<section>${ui.form(channelRoute(channel, '/pay'), content)}</section>`,
  });
}

async function save(visit: Visit, channel: Channel) {
  const { db, actor, values } = visit;
  const pay = parseInput(channelPaySchema, {
    ...(await channelPay(db, channel.id)),
    payments: Boolean(values.payments),
    refunds: Boolean(values.refunds),
    charges: Boolean(values.charges),
    returnOrigins: originsIn(values),
  });
  await saveChannelPay(db, actor, channel, pay);
  return visit.goTo(channelRoute(channel), 'The payment settings are saved.');
}

export function channelPayPages(router: Router): void {
  router.channelForm('/console/channels/:id/pay', { show, save });
}
