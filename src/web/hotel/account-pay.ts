import {
  accountPay,
  accountPayRequest,
  removeAccountPay,
  saveAccountPay,
} from '../../domain/payments/account-pay.ts';
import { parseInput, type Refusal } from '../../platform/refusal.ts';
import { badge, card, submit, table } from '../shared/components.ts';
import { html } from '../shared/html.ts';
import { whoMayTakePayments } from './channel-pay.ts';
import { Form, orShowAgain, type Values } from './forms.ts';
import { verdictNotices } from './verdicts.ts';
import type { Router, Visit } from './visit.ts';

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

async function show(visit: Visit, refusal?: Refusal) {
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
  const refused = (await visit.verdicts()).filter(({ cause }) => cause === 'pay_refused');
  const state = pay
    ? pay.livePrefix
      ? badge('Live', 'good')
      : badge('Test payments', 'warn')
    : badge('Not set up');
  const removal = html`<p class="quiet">Partners can then take no new payments, and the API key is erased.</p>${ui.postButton('/console/pay/remove', 'Remove the set-up', 'danger')}`;
  return visit.show('Pay', {
    title: 'apaleo Pay',
    lead: html`${refused.length > 0 ? badge('Refused by Adyen', 'bad') : state} Partners take a guest's card, and the money appears on the folio.`,
    body: html`${form.summary()}${verdictNotices(visit, refused)}${card('Details from apaleo', ui.form('/console/pay', content))}${pay && [await whoMayTakePayments(visit), card('Stop taking payments', removal)]}`,
  });
}

async function save(visit: Visit) {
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

export function accountPayPages(router: Router): void {
  router.get('/console/pay', (visit) => show(visit));
  router.post('/console/pay', (visit) =>
    orShowAgain(
      visit.reply,
      () => save(visit),
      (refusal) => show(visit, refusal),
    ),
  );
  router.post('/console/pay/remove', async (visit) => {
    await removeAccountPay(visit.parts, visit.actor, visit.member.account);
    return visit.goTo('/console/pay', 'The Pay set-up is removed.');
  });
}
