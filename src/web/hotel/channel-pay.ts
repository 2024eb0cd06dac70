import type { Channel } from '../../domain/channels/schemas.ts';
import {
  type ChannelPay,
  channelPay,
  channelPaySchema,
  saveChannelPay,
} from '../../domain/payments/channel-pay.ts';
import { parseInput, type Refusal } from '../../platform/refusal.ts';
import { badge, card, checkbox, emptyState, facts, notice, submit, table } from '../shared/components.ts';
import { type Html, html } from '../shared/html.ts';
import { requireUnchanged } from '../shared/sent-form.ts';
import { backTo, channelRoute } from './channels.ts';
import { Form, type Values } from './forms.ts';
import { type PaySetUp, type Readiness, readinessOf, readPaySetUp } from './pay-readiness.ts';
import type { Router, Visit } from './visit.ts';

const STATES: Record<Readiness['works'], Html> = {
  yes: badge('Allowed', 'good'),
  partly: badge('Not at every property', 'warn'),
  no: badge('Not ready', 'bad'),
};
const NOT_ALLOWED = badge('Not allowed');

/** A badge for each permission, and what keeps those that are given from working. */
function judge(setUp: PaySetUp, channel: Channel, pay: ChannelPay) {
  const [payments, charges] = [
    readinessOf(setUp, channel, pay, true),
    readinessOf(setUp, channel, pay, false),
  ];
  // A refund goes through apaleo, so it needs nothing from Adyen.
  const canRefund = channel.active && setUp.account.status === 'connected';
  const refunds =
    canRefund && charges.works !== 'yes'
      ? badge('Earlier payments only', 'warn')
      : STATES[canRefund ? 'yes' : 'no'];
  return {
    payments: pay.payments ? STATES[payments.works] : NOT_ALLOWED,
    refunds: pay.refunds ? refunds : NOT_ALLOWED,
    charges: pay.charges ? STATES[charges.works] : NOT_ALLOWED,
    missing: pay.payments ? payments.missing : pay.charges || pay.refunds ? charges.missing : [],
  };
}

const missingNotice = ({ ui }: Visit, missing: string[]) =>
  missing.length > 0 &&
  notice(
    'warn',
    html`${missing.map((sentence) => html`<p>${sentence}</p>`)}<p>${ui.link('/console/pay', 'Open the Pay page')}</p>`,
  );

export async function channelPayCard(visit: Visit, channel: Channel): Promise<Html> {
  const pay = await channelPay(visit.db, channel.id);
  const { payments, refunds, charges, missing } = judge(await readPaySetUp(visit), channel, pay);
  const permissions = facts([
    ['Taking payments', payments],
    ['Making refunds', refunds],
    ['Charging later', charges],
    ['Guests return to', pay.returnOrigins.join(', ')],
  ]);
  return card(
    'Card payments',
    [missingNotice(visit, missing), permissions],
    visit.ui.linkButton(channelRoute(channel, '/pay'), 'Change payments…'),
  );
}

export async function whoMayTakePayments(visit: Visit, setUp: PaySetUp): Promise<Html> {
  const rows = await Promise.all(
    (await visit.channels()).map(async (channel) => {
      const { payments, refunds, charges, missing } = judge(
        setUp,
        channel,
        await channelPay(visit.db, channel.id),
      );
      const name = visit.ui.link(channelRoute(channel, '/pay'), channel.name);
      return [
        html`${name}${missing.map((sentence) => html`<small>${sentence}</small>`)}`,
        payments,
        refunds,
        charges,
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
  const { missing } = readinessOf(await readPaySetUp(visit), channel, pay, pay.payments);
  return visit.show('Channels', {
    title: 'Card payments',
    back: backTo(channel),
    narrow: true,
    body: html`${form.summary()}${missingNotice(visit, missing)}<section>${ui.form(channelRoute(channel, '/pay'), content, { edits: pay })}</section>`,
  });
}

async function save(visit: Visit, channel: Channel) {
  const { db, actor, values } = visit;
  const stored = await channelPay(db, channel.id);
  requireUnchanged(visit.request, stored);
  const pay = parseInput(channelPaySchema, {
    ...stored,
    payments: Boolean(values.payments),
    refunds: Boolean(values.refunds),
    charges: Boolean(values.charges),
    returnOrigins: originsIn(values),
  });
  await saveChannelPay(db, actor, channel, pay);
  const { missing } = judge(await readPaySetUp(visit), channel, pay);
  const result = ['The payment settings are saved.', ...missing].join(' ');
  return visit.goTo(channelRoute(channel), result, missing.length > 0 ? 'warn' : 'good');
}

export function channelPayPages(router: Router): void {
  router.channelForm('/console/channels/:id/pay', { show, save });
}
