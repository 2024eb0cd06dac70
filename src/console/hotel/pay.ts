import type { Channel } from '../../channels/schemas.ts';
import {
  accountPay,
  accountPayRequest,
  removeAccountPay,
  saveAccountPay,
} from '../../payments/account-pay.ts';
import { channelPay, channelPaySchema, saveChannelPay } from '../../payments/channel-pay.ts';
import { parseInput, type Refusal } from '../../platform/refusal.ts';
import { badge, card, checkbox, emptyState, facts, notice, submit, table } from '../components.ts';
import { type Html, html } from '../html.ts';
import { backTo, channelRoute } from './channels.ts';
import { Form, orShowAgain, type Values } from './forms.ts';
import type { Router, Visit } from './visit.ts';

const allowed = (isAllowed: boolean) => (isAllowed ? badge('Allowed', 'good') : badge('Not allowed'));

export async function channelPayCard({ db, ui }: Visit, channel: Channel): Promise<Html> {
  const { payments, refunds, returnOrigins } = await channelPay(db, channel.id);
  return card(
    'Card payments',
    facts([
      ['Taking payments', allowed(payments)],
      ['Making refunds', allowed(refunds)],
      ['Guests return to', returnOrigins.join(', ')],
    ]),
    ui.linkButton(channelRoute(channel, '/pay'), 'Change payments…'),
  );
}

/** The properties whose line is not blank. */
const merchantsIn = (values: Values, properties: { id: string }[]) =>
  properties
    .map(({ id }) => ({
      property: id,
      merchantAccount: values[`merchantAccount.${id}`],
      subMerchantId: values[`subMerchantId.${id}`],
    }))
    .filter(({ merchantAccount, subMerchantId }) => merchantAccount || subMerchantId);

function storedValues(pay: Awaited<ReturnType<typeof accountPay>>): Values {
  const merchants = pay?.properties.flatMap(({ property, merchantAccount, subMerchantId }) => [
    [`merchantAccount.${property}`, merchantAccount],
    [`subMerchantId.${property}`, subMerchantId],
  ]);
  return {
    clientKey: pay?.clientKey,
    livePrefix: pay?.livePrefix ?? undefined,
    ...Object.fromEntries(merchants ?? []),
  };
}

async function channelsCard(visit: Visit): Promise<Html> {
  const rows = await Promise.all(
    (await visit.channels()).map(async (channel) => {
      const { payments, refunds } = await channelPay(visit.db, channel.id);
      return [
        visit.ui.link(channelRoute(channel, '/pay'), channel.name),
        allowed(payments),
        allowed(refunds),
      ];
    }),
  );
  const none = emptyState('No channels yet', 'Once you have one, allow it to take payments here.');
  return card('Who may take payments', table(['Channel', 'Payments', 'Refunds'], rows, none));
}

async function showAccountPay(visit: Visit, refusal?: Refusal) {
  const { db, ui } = visit;
  const { code, properties } = await visit.account();
  const pay = await accountPay(db, code);
  const form = new Form(refusal ? visit.values : storedValues(pay), refusal);
  const merchants = merchantsIn(form.values, properties);
  const rows = properties.map(({ id, name }, position) => {
    const index = merchants.findIndex(({ property }) => property === id);
    const cell = (key: string, label: string) =>
      form.field(
        { name: `${key}.${id}`, id: `${key}.${position}`, label: `${label} for ${name}`, hideLabel: true },
        [`properties.${index}.${key}`],
      );
    return [name, cell('merchantAccount', 'Merchant account'), cell('subMerchantId', 'Sub-merchant ID')];
  });
  const content = html`${form.field({
    name: 'apiKey',
    label: 'API key',
    type: 'password',
    // Never sent back to the browser, not even to correct another field.
    value: '',
    hint: pay ? 'Leave it blank to keep the stored one.' : 'It is stored encrypted and never shown again.',
    required: !pay,
  })}${form.field({ name: 'clientKey', label: 'Client key', required: true })}
${form.field({ name: 'livePrefix', label: 'Live URL prefix', hint: 'Leave it blank for test payments, in which no money moves.' })}
<h3>Properties</h3><p class="quiet">Leave a line blank if that property takes no card payments.</p>
<div class="mapping">${table(['Property', 'Merchant account', 'Sub-merchant ID'], rows, html``)}</div><div class="actions">${submit('Save')}</div>`;
  const state = pay
    ? pay.livePrefix
      ? badge('Live', 'good')
      : badge('Test payments', 'warn')
    : badge('Not set up');
  const removal = html`<p class="quiet">Partners can then take no new payments, and the API key is erased.</p>${ui.postButton('/console/pay/remove', 'Remove the set-up', 'danger')}`;
  return visit.show('Pay', {
    title: 'apaleo Pay',
    lead: html`${state} Partners take a guest's card, and the money appears on the folio.`,
    body: html`${form.summary()}${card('Details from apaleo', ui.form('/console/pay', content))}${pay && [await channelsCard(visit), card('Stop taking payments', removal)]}`,
  });
}

async function saveForAccount(visit: Visit) {
  const { code, properties } = await visit.account();
  const { apiKey, clientKey, livePrefix } = visit.values;
  const request = parseInput(accountPayRequest, {
    apiKey,
    clientKey,
    livePrefix,
    properties: merchantsIn(visit.values, properties),
  });
  await saveAccountPay(visit.parts, visit.actor, code, request);
  return visit.goTo('/console/pay', 'Pay is set up. Choose below which channels may take payments.');
}

const originsIn = (values: Values) => values.returnOrigins?.split(/[\s,]+/).filter(Boolean) ?? [];

async function showChannelPay(visit: Visit, channel: Channel, refusal?: Refusal) {
  const { db, ui, values } = visit;
  const pay = await channelPay(db, channel.id);
  const form = new Form(refusal ? values : { returnOrigins: pay.returnOrigins.join(', ') }, refusal);
  const isOn = (name: 'payments' | 'refunds') => (refusal ? Boolean(values[name]) : pay[name]);
  const content = html`<fieldset><legend>The partner may</legend>${checkbox('payments', 'Take card payments', isOn('payments'))}
${checkbox('refunds', 'Refund the payments that it took', isOn('refunds'))}</fieldset>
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

async function saveForChannel(visit: Visit, channel: Channel) {
  const { db, actor, values } = visit;
  const pay = parseInput(channelPaySchema, {
    ...(await channelPay(db, channel.id)),
    payments: Boolean(values.payments),
    refunds: Boolean(values.refunds),
    returnOrigins: originsIn(values),
  });
  await saveChannelPay(db, actor, channel, pay);
  return visit.goTo(channelRoute(channel), 'The payment settings are saved.');
}

export function payPages(router: Router): void {
  router.get('/console/pay', (visit) => showAccountPay(visit));
  router.post('/console/pay', (visit) =>
    orShowAgain(
      visit.reply,
      () => saveForAccount(visit),
      (refusal) => showAccountPay(visit, refusal),
    ),
  );
  router.post('/console/pay/remove', async (visit) => {
    await removeAccountPay(visit.parts, visit.actor, visit.member.account);
    return visit.goTo('/console/pay', 'The Pay set-up is removed.');
  });

  router.get('/console/channels/:id/pay', async (visit) => showChannelPay(visit, await visit.channel()));
  router.post('/console/channels/:id/pay', async (visit) => {
    const channel = await visit.channel();
    return orShowAgain(
      visit.reply,
      () => saveForChannel(visit, channel),
      (refusal) => showChannelPay(visit, channel, refusal),
    );
  });
}
