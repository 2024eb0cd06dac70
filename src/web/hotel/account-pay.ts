import {
  accountPay,
  accountPayRequest,
  removeAccountPay,
  saveAccountPay,
} from '../../domain/payments/account-pay.ts';
import { checkPay } from '../../domain/payments/pay-check.ts';
import { invalidInput, parseInput, type Refusal } from '../../platform/refusal.ts';
import { badge, card, hidden, notice, submit, table } from '../shared/components.ts';
import { type Html, html } from '../shared/html.ts';
import { requireUnchanged } from '../shared/sent-form.ts';
import { whoMayTakePayments } from './channel-pay.ts';
import { Form, orShowAgain, type Values } from './forms.ts';
import { faultsOf, isPayReady, type PaySetUp, readPaySetUp } from './pay-readiness.ts';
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

/** The name under which a typed key is sealed. It is not stored, and no other member can use it. */
const typedKeyName = ({ member }: Visit) => `typed-api-key:${member.subject}`;

/** The key that was typed now, or into this form before another field was refused. */
function typedKey(visit: Visit): string | undefined {
  const { apiKey, keptApiKey } = visit.values;
  return (
    apiKey ??
    (keptApiKey && visit.parts.secrets.unseal(visit.member.account, typedKeyName(visit), keptApiKey))
  );
}

function keyField(visit: Visit, form: Form, isStored: boolean, refusal?: Refusal): Html {
  const isRefused = refusal?.errors?.some(({ path }) => path === 'apiKey');
  const kept = refusal && !isRefused ? typedKey(visit) : undefined;
  const usualHint = isStored
    ? 'Leave it blank to keep the stored one.'
    : 'It is stored encrypted and never shown again.';
  return html`${form.field({
    name: 'apiKey',
    label: 'API key',
    type: 'password',
    value: '',
    ...(kept && { placeholder: '••••••••••••' }),
    hint: kept ? 'The key that you typed is kept. Leave this blank to save it.' : usualHint,
    required: !isStored && !kept,
  })}${kept && hidden({ keptApiKey: visit.parts.secrets.seal(visit.member.account, typedKeyName(visit), kept) })}`;
}

function stateBadge(setUp: PaySetUp): Html {
  const { pay, checks, missing } = setUp;
  if (!pay) return badge('Not set up');
  if (checks.some(({ result }) => result === 'refused')) return badge('Refused by Adyen', 'bad');
  if (missing.length > 0) return badge('Not ready', 'bad');
  if (!isPayReady(setUp)) return badge('Not proven', 'warn');
  return pay.livePrefix ? badge('Live', 'good') : badge('Test payments', 'warn');
}

function checkCard({ ui }: Visit, setUp: PaySetUp): Html {
  const faults = faultsOf(setUp);
  const result =
    faults.length > 0
      ? notice(
          'warn',
          faults.map((fault) => html`<p>${fault}</p>`),
        )
      : html`<p>Adyen accepted the API key and each merchant account.</p>`;
  return card(
    'Check',
    html`${result}<p class="quiet">The check moves no money. Only a payment shows whether the client key and the sub-merchant ID are right.</p>`,
    ui.postButton('/console/pay/check', 'Check again'),
  );
}

async function show(visit: Visit, refusal?: Refusal) {
  const { ui } = visit;
  const setUp = await readPaySetUp(visit);
  const { pay } = setUp;
  const { properties } = setUp.account;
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
  const content = html`${keyField(visit, form, pay !== undefined, refusal)}${form.field({ name: 'clientKey', label: 'Client key', required: true })}
${form.field({ name: 'livePrefix', label: 'Live URL prefix', hint: 'Leave it blank for test payments, in which no money moves.' })}
<h3>Properties</h3><p class="quiet">Leave a line blank if that property takes no card payments.</p>
<div class="mapping">${table(['Property', 'Merchant account', 'Sub-merchant ID'], rows, html``)}</div><div class="actions">${submit('Save')}</div>`;
  const refused = (await visit.verdicts()).filter(({ cause }) => cause === 'pay_refused');
  const removal = html`<p class="quiet">Partners can then take no new payments, and the API key is erased.</p>${ui.postButton('/console/pay/remove', 'Remove the set-up', 'danger')}`;
  return visit.show('Pay', {
    title: 'apaleo Pay',
    waits: setUp.checks.some(({ isUnderWay }) => isUnderWay),
    lead: html`${stateBadge(setUp)} Partners take a guest's card, and the money appears on the folio.`,
    body: html`${form.summary()}${verdictNotices(visit, refused)}${pay && checkCard(visit, setUp)}${card('Details from apaleo', ui.form('/console/pay', content, { edits: pay }))}${pay && [await whoMayTakePayments(visit, setUp), card('Stop taking payments', removal)]}`,
  });
}

async function save(visit: Visit) {
  const { code, properties } = await visit.account();
  const { keptApiKey, clientKey, livePrefix } = visit.values;
  const apiKey = typedKey(visit);
  if (keptApiKey && !apiKey) throw invalidInput([{ path: 'apiKey', message: 'must be typed again' }]);
  requireUnchanged(visit.request, await accountPay(visit.db, code));
  const request = parseInput(accountPayRequest, {
    apiKey,
    clientKey,
    livePrefix,
    properties: merchantsIn(visit.values, properties),
  });
  await saveAccountPay(visit.parts, visit.actor, code, request);
  const isReady = isPayReady(await readPaySetUp(visit));
  return visit.goTo(
    '/console/pay',
    isReady
      ? 'Pay is set up. Choose below which channels may take payments.'
      : 'The details are saved, but the check did not pass. See why below.',
    isReady ? 'good' : 'warn',
  );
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
  router.post('/console/pay/check', async (visit) => {
    await checkPay(visit.parts, visit.member.account, 'all');
    const isReady = isPayReady(await readPaySetUp(visit));
    return visit.goTo(
      '/console/pay',
      isReady ? 'The check passed.' : 'The check did not pass. See why below.',
      isReady ? 'good' : 'warn',
    );
  });
  router.post('/console/pay/remove', async (visit) => {
    if (visit.mustAsk)
      return visit.ask('Pay', {
        title: 'Remove the Pay set-up?',
        follows: html`<p>No partner can take a new payment or charge a stored card, and a guest who is paying right now cannot finish. The API key is erased, so you need it again to set Pay up anew.</p>
<p>Payments that are authorised already still reach the folio, and can be refunded.</p>`,
        yes: 'Remove the set-up',
        back: '/console/pay',
      });
    await removeAccountPay(visit.parts, visit.actor, visit.member.account);
    return visit.goTo('/console/pay', 'The Pay set-up is removed.');
  });
}
