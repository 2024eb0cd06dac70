import type { ApaleoClient } from '../../../clients/apaleo/client.ts';
import { adviceOnOthers, EVENT_HOOK_PATH, sameMembers } from '../../../domain/accounts/event-subscription.ts';
import { ARI_HOOK_PATH, wantedSubscriptions } from '../../../domain/ari/pushes/subscriptions.ts';
import type { Database } from '../../../platform/database/database.ts';
import { hashToken } from '../../../platform/tokens.ts';
import { failed, ok, type Verdict } from './report.ts';

export interface Subscriber {
  db: Database;
  apaleo: ApaleoClient;
  account: string;
  publicUrl: string;
}

const MISSING = 'is missing at apaleo';
const repair = (account: string) => `Run "accounts sync ${account}" while the gateway is serving.`;

/**
 * Finds the subscription whose URL ends in our token, or says what is wrong. URLs are secrets, so none is
 * quoted.
 */
function inspect<Listed extends { endpointUrl: string }>(
  listed: Listed[],
  hookUrl: string,
  tokenHash?: Buffer,
) {
  const tokenOf = ({ endpointUrl }: Listed) => endpointUrl.slice(endpointUrl.lastIndexOf('/') + 1);
  const [ours, second] = listed.filter((subscription) => tokenHash?.equals(hashToken(tokenOf(subscription))));
  if (!ours) return { fault: MISSING };
  if (second) return { fault: 'exists more than once' };
  if (ours.endpointUrl !== `${hookUrl}/${tokenOf(ours)}`) return { fault: 'leads elsewhere than PUBLIC_URL' };
  return { ours };
}

export async function checkEvents({ db, apaleo, account, publicUrl }: Subscriber): Promise<Verdict> {
  const stored = await db
    .selectFrom('eventSubscriptions')
    .select('tokenHash')
    .where('account', '=', account)
    .executeTakeFirst();
  const [listed, hookUrl] = [await apaleo.eventSubscriptions.list(), publicUrl + EVENT_HOOK_PATH];
  const { fault } = inspect(listed, hookUrl, stored?.tokenHash);
  if (!fault) return ok('Subscribed.');
  // apaleo may refuse ours for as long as another installation has one.
  const others = listed.filter(({ endpointUrl }) => !endpointUrl.startsWith(`${hookUrl}/`));
  const remedy = fault === MISSING && others.length > 0 ? adviceOnOthers(others, account) : repair(account);
  return failed(`The subscription to events ${fault}.`, remedy);
}

export async function checkAri({ db, apaleo, account, publicUrl }: Subscriber): Promise<Verdict> {
  const wanted = (await wantedSubscriptions(db, account)).filter(({ ratePlanIds }) => ratePlanIds.length > 0);
  if (wanted.length === 0) return ok('No channel needs ARI yet.');
  const stored = await db.selectFrom('ariSubscriptions').selectAll().where('account', '=', account).execute();
  const listed = await apaleo.ariSubscriptions.list();

  function faultOf({ propertyId, channelCode, ratePlanIds }: (typeof wanted)[number]): string | undefined {
    const row = stored.find((row) => row.propertyId === propertyId && row.channelCode === channelCode);
    const { ours, fault } = inspect(listed, publicUrl + ARI_HOOK_PATH, row?.tokenHash);
    if (!ours) return fault;
    if (ours.enabled === false) return 'is disabled';
    if (!sameMembers(ours.ratePlanIds ?? [], ratePlanIds)) return 'has other rate plans than are mapped';
    return row?.silent ? 'has pushed nothing for over a day' : undefined;
  }
  const faults = wanted.flatMap((subscription) => {
    const fault = faultOf(subscription);
    return fault
      ? `The subscription for ${subscription.propertyId} (${subscription.channelCode}) ${fault}.`
      : [];
  });
  if (faults.length > 0) return failed(faults.join('\n'), repair(account));
  return ok(`Subscribed for ${[...new Set(wanted.map(({ propertyId }) => propertyId))].join(', ')}.`);
}
