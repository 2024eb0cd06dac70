import type { Database } from '../../platform/database/database.ts';

/** When apaleo last pushed each of an account's feeds. A feed serves all channels of one property and channel code. */
export function feedsOf(db: Database, account: string) {
  return db
    .selectFrom('ariSubscriptions')
    .innerJoin('accounts', 'accounts.code', 'ariSubscriptions.account')
    .select(['propertyId', 'channelCode', 'lastPushAt', 'silent'])
    .where('account', '=', account)
    .where('status', 'in', ['connected', 'must_reconnect'])
    .orderBy('id')
    .execute();
}

export type Feed = Awaited<ReturnType<typeof feedsOf>>[number];
