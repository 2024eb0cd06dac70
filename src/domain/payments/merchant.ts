import type { AdyenAccount, Checkout } from '../../clients/adyen/checkout.ts';
import type { Identity } from '../../clients/apaleo/identity.ts';
import type { Engine } from '../../engine/work.ts';
import type { Database } from '../../platform/database/database.ts';
import type { Secrets } from '../../platform/database/secrets.ts';
import { Refusal } from '../../platform/refusal.ts';
import type { Settings } from '../../platform/settings.ts';
import type { Hotel } from '../channels/hotels.ts';
import { ADYEN_API_KEY } from './account-pay.ts';
import { channelPay } from './channel-pay.ts';

export interface PaymentParts {
  db: Database;
  engine: Engine;
  secrets: Secrets;
  identity: Identity;
  checkout: Checkout;
  settings: Settings;
}

export interface Merchant extends AdyenAccount {
  clientKey: string;
  merchantAccount: string;
  subMerchantId: string;
}

type Place = Pick<Hotel, 'account' | 'propertyId' | 'hotel'>;

export async function merchantOf(
  { db, secrets, settings }: PaymentParts,
  { account, propertyId, hotel }: Place,
): Promise<Merchant> {
  const merchant = await db
    .selectFrom('payProperties')
    .innerJoin('payAccounts', 'payAccounts.account', 'payProperties.account')
    .select(['clientKey', 'livePrefix', 'merchantAccount', 'subMerchantId'])
    .where((eb) => eb.and({ 'payProperties.account': account, propertyId }))
    .executeTakeFirst();
  const apiKey = await secrets.get(db, account, ADYEN_API_KEY);
  if (merchant && apiKey && settings.PAYMENTS === 'on') return { ...merchant, apiKey };
  throw new Refusal(409, 'pay_not_set_up', `The hotel ${hotel} has not set up apaleo Pay in this gateway.`);
}

/** Checks the set-up first, so that no amount is authorised that could not reach the hotel. */
export async function openCheckout(parts: PaymentParts, hotel: Hotel) {
  const { db } = parts;
  const merchant = await merchantOf(parts, hotel);
  const { payments, returnOrigins } = await channelPay(db, hotel.channelId);
  if (!payments)
    throw new Refusal(
      403,
      'payments_not_allowed',
      `The hotel ${hotel.hotel} has not allowed this channel to take payments.`,
    );
  await requirePaymentScopes(parts, hotel);
  return { merchant, returnOrigins };
}

export async function requirePaymentScopes({ db, identity }: PaymentParts, hotel: Place): Promise<void> {
  const { status, scopes } = await db
    .selectFrom('accounts')
    .select(['status', 'scopes'])
    .where('code', '=', hotel.account)
    .executeTakeFirstOrThrow();
  if (status !== 'connected' || identity.missingScopes(scopes, 'payments').length > 0) {
    throw new Refusal(
      409,
      'must_reconnect',
      `The hotel ${hotel.hotel} has to connect apaleo again before it can take payments.`,
    );
  }
}
