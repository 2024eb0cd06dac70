import { until } from '../bench/support/measure.mjs';
import { readSettings } from '../dist/src/platform/settings.js';
import { openChannel } from './channel.mjs';
import { forAPerson } from './check.mjs';
import { openCluster } from './cluster.mjs';
import { checkCourse, longestSettling, unmet } from './course.mjs';
import { openEndpoint } from './endpoint.mjs';
import { timeExposure } from './exposure.mjs';
import { reconnectWhenAsked, setUpHotels } from './hotels.mjs';
import { NETWORK_FAULTS, openNetwork } from './network.mjs';
import { planOrder } from './plan.mjs';
import { seeded } from './random.mjs';
import { keepRemains } from './remains.mjs';
import { faultsFor, REVOKED, runStorm } from './storm.mjs';
import { judge } from './verdict.mjs';

const ENDPOINT_FAILED = "the channel's endpoint answers 503";
const ENDPOINT_FAILS_EVERY = 25;
const LAST_FAULTS_WITHIN_MS = 120_000;

/** Until an account's first booking has been read back, the gateway holds unclear outcomes for a person. */
async function sendFirstBookings({ seed, cluster, channel, hotels }) {
  const random = seeded(seed, 'first');
  for (const { account } of hotels) {
    const { revisions } = planOrder(random, { account, number: 'FIRST', changesWithinMs: 0 });
    channel.take({
      account,
      number: 'FIRST',
      revisions: [revisions[0]],
      posts: [{ afterMs: 0, revision: 1 }],
    });
  }
  await until('the first bookings', () =>
    channel.receipts.every(({ acknowledged, refusal }) => {
      if (refusal) throw new Error(refusal);
      return acknowledged.length > 0;
    }),
  );
  await cluster.rig.idle();
}

/** Starts the servers and the processes, and the count of each fault. */
async function openParts(later, options) {
  const { seed, queue, form, note } = options;
  const planned = (names, wanted) => names.map((name) => [name, { wanted, times: 0, calls: [] }]);
  const faults = Object.fromEntries([
    ...planned(faultsFor(queue), form.rounds),
    ...planned([...NETWORK_FAULTS, ENDPOINT_FAILED], 1),
  ]);
  function count(name, call, about) {
    note({ fault: name, about });
    faults[name].times += 1;
    if (call && !faults[name].calls.includes(call)) faults[name].calls.push(call);
  }

  const random = seeded(seed, 'network');
  const network = await openNetwork(later, { random, faultEvery: form.faultEvery, count, note });
  let endpointCalls = 0;
  const endpoint = await openEndpoint(later, () => {
    const fails = network.timing && endpointCalls++ % ENDPOINT_FAILS_EVERY === 0;
    if (fails) count(ENDPOINT_FAILED);
    return fails;
  });
  const cluster = await openCluster(later, { ...options, network });
  return { ...options, faults, count, network, endpoint, cluster, revoked: new Set() };
}

/** Sets the hotels up, sends the traffic through the faults, and judges. It adds the hotels and the channel to `parts`. */
async function play(later, parts) {
  const { form, faults, count, network, endpoint, cluster, revoked, say } = parts;
  const { rig, processes } = cluster;
  say('processes are up');
  await rig.sandbox.patch('/settings', form.sandbox);
  const hotels = await setUpHotels(rig, endpoint, form.accounts);
  const urls = [processes['api-1'].url, processes['api-2'].url];
  const channel = openChannel(later, { urls, hotels, inboxes: endpoint.inboxes });
  Object.assign(parts, { hotels, channel });
  const lostGrants = [];
  later(
    reconnectWhenAsked(rig, form.downMs, (account) =>
      revoked.delete(account) ? count(REVOKED) : lostGrants.push(account),
    ),
  );
  await sendFirstBookings(parts);

  const { APALEO_TIMEOUT_SECONDS, APALEO_SETTLE_SECONDS } = readSettings(rig.env);
  network.timing = { timeoutMs: APALEO_TIMEOUT_SECONDS * 1000, settleMs: APALEO_SETTLE_SECONDS * 1000 };
  const stopTiming = timeExposure(rig.sandbox, endpoint.inboxes);
  later(() => stopTiming().catch(() => {}));
  await runStorm(parts);
  // Refunds come last, and on a slow machine they have yet to begin.
  const calmAt = Date.now() + LAST_FAULTS_WITHIN_MS;
  await until('every fault', () => Date.now() > calmAt || unmet(faults, form).length === 0, 100);
  await network.calm();
  say('faults are over');

  const { evidence, findings } = await judge(later, parts);
  const course = { faults, lostGrants, settling: await longestSettling(rig.sql) };
  return {
    ...course,
    evidence,
    tooHighFor: await stopTiming(),
    requests: channel.counts,
    forAPerson: forAPerson(evidence),
    findings: [...findings, ...checkCourse(course, form)],
  };
}

/** One whole run, on one queue backend. `stopped` resolves with the reason if it has to end early. */
export async function runTrial(later, { stopped, folder, keep, ...options }) {
  let fail;
  const failed = new Promise((_, reject) => {
    fail = reject;
  });
  // It may come before the race below.
  failed.catch(() => {});
  stopped.then(fail);
  // Not raced: Postgres outlives this process, so its clean-up has to be known first.
  const parts = await openParts(later, { ...options, fail });
  let result;
  try {
    result = await Promise.race([failed, play(later, parts)]);
    return result;
  } finally {
    await parts.cluster.halt();
    if (keep || result?.findings.length !== 0) await keepRemains(folder, parts, result);
  }
}
