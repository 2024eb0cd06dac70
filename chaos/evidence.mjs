import { day } from '../bench/support/bookings.mjs';
import { client } from '../bench/support/http.mjs';
import { serveBodies } from './listen.mjs';
import { NIGHTS } from './plan.mjs';

const RATE_PLAN_IDS = ['MUC-FLEX-SGL', 'MUC-FLEX-DBL', 'MUC-NONREF-SGL', 'MUC-NONREF-DBL'];

/** Every night that must be the same in apaleo and at the channel. */
const NIGHT_KEYS = RATE_PLAN_IDS.flatMap((plan) =>
  Array.from(
    { length: NIGHTS.last - NIGHTS.first + 1 },
    (_, index) => `${plan} ${day(NIGHTS.first + index)}`,
  ),
);

/** A delta has only the parts that changed, and names the restrictions among them. */
function updated(night, { restrictions, ...slice }) {
  const named = restrictions?.changes?.map((name) => [name, restrictions[name]]);
  const changed = named ? { ...night?.restrictions, ...Object.fromEntries(named) } : restrictions;
  return { ...night, ...slice, restrictions: changed ?? night?.restrictions };
}

/** Subscribes to the sandbox as another app, to have apaleo's ARI without the gateway in between. */
export async function watchAri(later, sandboxUrl, accounts) {
  const unknown = () => Object.fromEntries(NIGHT_KEYS.map((key) => [key, null]));
  const nights = Object.fromEntries(accounts.map((account) => [account, unknown()]));
  const endpointUrl = await serveBodies(later, (_, body, response) => {
    const { accountId, timeSlices } = JSON.parse(body);
    for (const slice of timeSlices) {
      // Check-in in Munich is on the same date in UTC.
      const key = `${slice.ratePlanId} ${slice.from.slice(0, 10)}`;
      if (key in nights[accountId]) nights[accountId][key] = updated(nights[accountId][key], slice);
    }
    response.writeHead(204).end();
  });
  for (const account of accounts) {
    const grant = await client(sandboxUrl).post('/connect/token', 'grant_type=client_credentials', {
      auth: { username: `${account}-SP-GATEWAY`, password: 'sandbox-secret' },
      headers: { 'content-type': 'application/x-www-form-urlencoded' },
    });
    await client(sandboxUrl, grant.access_token).post('/distribution/v1/subscriptions', {
      endpointUrl,
      propertyId: 'MUC',
      ratePlanIds: RATE_PLAN_IDS,
      channelCode: 'ChannelManager',
      numberOfDays: NIGHTS.last + 3,
      enabled: true,
    });
  }
  return nights;
}

/** The rooms that apaleo can sell at this moment, by rate plan and night. */
export async function roomsInApaleo(sandbox, account) {
  const params = { from: day(NIGHTS.first), to: day(NIGHTS.last) };
  const { items } = await sandbox.get(`/accounts/${account}/availability`, { params });
  return Object.fromEntries(
    items.flatMap(({ unitGroupId, date, sellableCount }) =>
      RATE_PLAN_IDS.filter((plan) => plan.endsWith(unitGroupId.slice(-3))).map((plan) => [
        `${plan} ${date}`,
        Math.max(sellableCount, 0),
      ]),
    ),
  );
}

export async function listAll(operator, path, filter) {
  const all = [];
  for (let cursor; cursor !== null; ) {
    const { items, next } = await operator.get(path, { params: { ...filter, cursor } });
    all.push(...items);
    cursor = next;
  }
  return all;
}

/** What the checker judges: the sandbox's records, what the channel holds, and what an operator is shown. */
export async function gatherEvidence({ sandbox, operator, receipts, inboxes, ariInApaleo, refusals = [] }) {
  const held = await listAll(operator, '/admin/v1/bookings', { sync: 'held' });
  const failedRuns = await listAll(operator, '/admin/v1/runs', { state: 'failed' });
  // Copied first, so that apaleo's records are at least as new as what the channel was told of them.
  const told = structuredClone(inboxes);
  const hotels = [];
  for (const [account, inbox] of Object.entries(told)) {
    const [ari, rooms] = [{ ...ariInApaleo[account] }, await roomsInApaleo(sandbox, account)];
    const apaleo = { ...(await sandbox.get(`/accounts/${account}`)), ari, rooms };
    const ofHotel = (item) => item.account === account;
    hotels.push({ account, apaleo, inbox, receipts: receipts.filter(ofHotel), held: held.filter(ofHotel) });
  }
  return { hotels, failedRuns, refusals };
}
