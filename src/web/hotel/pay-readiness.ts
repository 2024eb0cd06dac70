import type { Account } from '../../domain/accounts/accounts.ts';
import type { Channel } from '../../domain/channels/schemas.ts';
import { accountPay } from '../../domain/payments/account-pay.ts';
import type { ChannelPay } from '../../domain/payments/channel-pay.ts';
import { checkPay, type PropertyCheck, payChecks } from '../../domain/payments/pay-check.ts';
import { propertyName } from './properties.ts';
import type { Visit } from './visit.ts';

export interface PaySetUp {
  account: Account;
  pay: Awaited<ReturnType<typeof accountPay>>;
  checks: PropertyCheck[];
  /** What keeps every property from taking payments, as sentences. */
  missing: string[];
}

function missingForAccount({ parts }: Visit, { account, pay, checks }: Omit<PaySetUp, 'missing'>): string[] {
  if (!pay) return ['Pay has no set-up. Enter the details from apaleo on the Pay page.'];
  const isForTests = pay.clientKey.startsWith('test_');
  return [
    checks.length === 0 && 'No property has a merchant account and a sub-merchant ID.',
    account.status !== 'connected' && 'The gateway is not connected to apaleo.',
    parts.identity.missingScopes(account.scopes, 'payments').length > 0 &&
      'The connection to apaleo lacks the permissions for payments.',
    pay.livePrefix && isForTests && 'The client key is for test payments, but there is a live URL prefix.',
    !pay.livePrefix &&
      pay.clientKey.startsWith('live_') &&
      'The client key is for live payments, but the live URL prefix is blank.',
  ].filter((sentence): sentence is string => Boolean(sentence));
}

/** A set-up that came through the admin API or from an older version is checked when a page first speaks of it. */
export async function readPaySetUp(visit: Visit): Promise<PaySetUp> {
  const account = await visit.account();
  await checkPay(visit.parts, account.code, 'unchecked');
  const [pay, checks] = await Promise.all([
    accountPay(visit.db, account.code),
    payChecks(visit.db, account.code),
  ]);
  return { account, pay, checks, missing: missingForAccount(visit, { account, pay, checks }) };
}

/** Why this property cannot be said to take payments, unless it can. */
function faultOfProperty({ account, checks }: PaySetUp, property: string): string | undefined {
  const check = checks.find((one) => one.property === property);
  const name = propertyName(account, property);
  if (!check) return `${name} has no merchant account on the Pay page.`;
  if (check.result === 'refused')
    return check.reason?.startsWith('Adyen answered 401')
      ? 'Adyen refuses the API key.'
      : `The merchant account of ${name} does not work with this API key. ${check.reason}`;
  return check.result === 'unproven'
    ? `The set-up of ${name} could not be checked. ${check.reason}`
    : undefined;
}

/** All that keeps the set-up from being proven, as sentences. */
export const faultsOf = (setUp: PaySetUp): string[] => [
  ...new Set([
    ...setUp.missing,
    ...setUp.checks.flatMap(({ property }) => faultOfProperty(setUp, property) ?? []),
  ]),
];

export const isPayReady = (setUp: PaySetUp) => faultsOf(setUp).length === 0;

export interface Readiness {
  /** `partly`: it works at some of the channel's properties. */
  works: 'yes' | 'partly' | 'no';
  missing: string[];
}

/** Whether what a channel is permitted would work. Only a new payment needs a website to return to. */
export function readinessOf(
  setUp: PaySetUp,
  channel: Channel,
  pay: ChannelPay,
  isNewPayment: boolean,
): Readiness {
  const faults =
    setUp.checks.length > 0
      ? channel.hotels.flatMap(({ property }) => faultOfProperty(setUp, property) ?? [])
      : [];
  const everywhere = [
    ...setUp.missing,
    !channel.active && 'The channel is switched off.',
    channel.hotels.length === 0 && 'The channel has no property.',
    isNewPayment &&
      pay.returnOrigins.length === 0 &&
      'Guests have no website to return to. Fill in "Partner\'s websites".',
  ].filter((sentence) => sentence !== false);
  const missing = [...new Set([...everywhere, ...faults])];
  if (missing.length === 0) return { works: 'yes', missing };
  return {
    works: everywhere.length === 0 && faults.length < channel.hotels.length ? 'partly' : 'no',
    missing,
  };
}
