import { setTimeout as sleep } from 'node:timers/promises';
import { AdyenError } from '../../clients/adyen/checkout.ts';
import type { Database } from '../../platform/database/database.ts';
import { ADYEN_API_KEY, accountPay } from './account-pay.ts';
import { outcomeOf } from './adyen-refusals.ts';
import type { PaymentParts } from './merchant.ts';

const CALLS_AT_ONCE = 4;
const LONGEST_WAIT_MS = 8000;
const NO_ANSWER_YET = 'Adyen has not answered yet.';

export interface PropertyCheck {
  property: string;
  /** `unproven`: Adyen has neither accepted nor refused the set-up. */
  result: 'accepted' | 'refused' | 'unproven';
  reason: string | null;
  isUnderWay: boolean;
}

export async function payChecks(db: Database, account: string): Promise<PropertyCheck[]> {
  const rows = await db
    .selectFrom('payProperties')
    .selectAll()
    .where('account', '=', account)
    .orderBy('propertyId')
    .execute();
  return rows.map(({ propertyId: property, refusal, payCheckedAt, payCheckFailure }) => {
    const isUnderWay = payCheckFailure === NO_ANSWER_YET;
    if (refusal !== null) return { property, result: 'refused', reason: refusal, isUnderWay };
    const reason = payCheckedAt ? payCheckFailure : NO_ANSWER_YET;
    return { property, result: reason === null ? 'accepted' : 'unproven', reason, isUnderWay };
  });
}

async function askAdyen(
  { db, secrets, checkout }: PaymentParts,
  account: string,
  merchants: string[],
  checkedAt: Date,
) {
  const [pay, apiKey] = await Promise.all([accountPay(db, account), secrets.get(db, account, ADYEN_API_KEY)]);
  if (!pay || !apiKey) return;
  const adyen = { apiKey, livePrefix: pay.livePrefix };
  async function ask(merchantAccount: string) {
    const answer = await checkout
      .paymentMethods(adyen, { merchantAccount, channel: 'Web' })
      .catch((error) => (error instanceof AdyenError ? error : Promise.reject(error)));
    await db
      .updateTable('payProperties')
      .set(outcomeOf(answer))
      // A set-up that was saved meanwhile has no such time, and gets a check of its own.
      .where((eb) => eb.and({ account, merchantAccount, payCheckedAt: checkedAt }))
      .execute();
  }
  for (let index = 0; index < merchants.length; index += CALLS_AT_ONCE)
    await Promise.all(merchants.slice(index, index + CALLS_AT_ONCE).map(ask));
}

/**
 * Asks Adyen for each merchant account's payment methods, which proves the API key and the URL prefix too, and
 * moves no money. `unchecked` asks only about what was never checked. A slow answer is stored after this returns.
 */
export async function checkPay(
  parts: PaymentParts,
  account: string,
  which: 'all' | 'unchecked',
): Promise<void> {
  const checkedAt = parts.engine.clock.now();
  const rows = await parts.db
    .updateTable('payProperties')
    .set({ payCheckedAt: checkedAt, payCheckFailure: NO_ANSWER_YET })
    .where('account', '=', account)
    .$if(which === 'unchecked', (query) =>
      query.where('payCheckedAt', 'is', null).where('refusal', 'is', null),
    )
    .returning('merchantAccount')
    .execute();
  if (rows.length === 0) return;
  const merchants = [...new Set(rows.map(({ merchantAccount }) => merchantAccount))];
  await Promise.race([
    askAdyen(parts, account, merchants, checkedAt),
    sleep(LONGEST_WAIT_MS, undefined, { ref: false }),
  ]);
}
