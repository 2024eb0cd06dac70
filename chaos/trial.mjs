import { setTimeout as sleep } from 'node:timers/promises';
import { until } from '../bench/support/measure.mjs';
import { readSettings } from '../dist/src/platform/settings.js';
import { openChannel } from './channel.mjs';
import { check, forAPerson } from './check.mjs';
import { openCluster } from './cluster.mjs';
import { openEndpoint } from './endpoint.mjs';
import { gatherEvidence, listAll, watchAri } from './evidence.mjs';
import { reconnectWhenAsked, setUpHotels } from './hotels.mjs';
import { NETWORK_FAULTS, openNetwork } from './network.mjs';
import { planOrder } from './plan.mjs';
import { seeded } from './random.mjs';
import { longestSettling, PROMISED_SECONDS, troubledAttempts } from './settling.mjs';
import { API_KILLED, FROZEN, faultsFor, REVOKED, runStorm, WORKER_KILLED } from './storm.mjs';

const ENDPOINT_FAILED = "the channel's endpoint answers 503";
const ENDPOINT_FAILS_EVERY = 25;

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
    channel.receipts.every(({ acknowledged }) => acknowledged.length > 0),
  );
  await cluster.rig.idle();
}

/** Looks until all is well or the time is up: first with the guard against overbooking, then without. */
async function judge(later, { form, cluster: { rig }, channel, endpoint, hotels }) {
  const accounts = hotels.map(({ account }) => account);
  const ariInApaleo = await watchAri(later, rig.sandboxUrl, accounts);
  const sources = { ...rig, receipts: channel.receipts, inboxes: endpoint.inboxes, ariInApaleo };
  async function lookUntilWell(options) {
    for (const deadline = Date.now() + form.settleWithinMs; ; await sleep(form.lookEveryMs)) {
      const evidence = await gatherEvidence(sources);
      const findings = check(evidence, options);
      if (findings.length === 0 || Date.now() > deadline) return { evidence, findings };
    }
  }

  const guarded = await lookUntilWell({ mayHoldRooms: true });
  if (guarded.findings.length > 0) return guarded;
  // A cap may stand for over ten minutes. Lifting it sends only the capped nights, so it hides no lost push of others.
  for (const account of accounts)
    await rig.operator.patch(`/admin/v1/accounts/${account}/properties/MUC`, { holdRooms: false });
  return { ...(await lookUntilWell()), cappedNights: check(guarded.evidence).length };
}

/** The faults that have not happened, and the calls that move money or make a room but have met none. */
function unmet(faults) {
  const met = Object.values(faults).flatMap(({ calls }) => [...calls]);
  return [
    ...Object.keys(faults).filter((name) => faults[name].times === 0),
    ...['create', 'capture', 'refund'].filter((call) => !met.includes(call)).map((call) => `any, on ${call}`),
  ];
}

/** What is wrong with the run itself, apart from what the checker finds. */
function* checkCourse({ faults, lostGrants, settling }) {
  for (const subject of unmet(faults))
    yield { kind: 'fault never happened', subject, detail: 'so this run proves nothing about it' };
  // apaleo replaces a refresh token when it is used, so a process that is stopped just then takes the grant with it.
  const stops = [WORKER_KILLED, API_KILLED, FROZEN].reduce((sum, name) => sum + faults[name].times, 0);
  if (lostGrants.length > stops)
    yield {
      kind: 'grants lost',
      subject: lostGrants.join(' '),
      detail: `with only ${stops} processes stopped`,
    };
  for (const { cause, seconds, account, workflow, id } of settling) {
    if (cause !== 'again' && seconds > PROMISED_SECONDS)
      yield {
        kind: 'settled late',
        subject: `${account} ${workflow} ${id}`,
        detail: `${Math.round(seconds)} s`,
      };
  }
}

/** One whole run, on one queue backend. */
export async function runTrial(later, { seed, queue, form, log, note, say }) {
  const names = [...faultsFor(queue), ...NETWORK_FAULTS, ENDPOINT_FAILED];
  const faults = Object.fromEntries(names.map((name) => [name, { times: 0, calls: new Set() }]));
  function count(name, call, about) {
    note({ fault: name, about });
    faults[name].times += 1;
    if (call) faults[name].calls.add(call);
  }

  const network = await openNetwork(later, {
    random: seeded(seed, 'network'),
    faultEvery: form.faultEvery,
    count,
  });
  let endpointCalls = 0;
  const endpoint = await openEndpoint(later, () => {
    const fails = network.timing && endpointCalls++ % ENDPOINT_FAILS_EVERY === 0;
    if (fails) count(ENDPOINT_FAILED);
    return fails;
  });
  const cluster = await openCluster(later, { queue, form, network, log });
  const { rig, processes } = cluster;
  say('processes are up');
  await rig.sandbox.patch('/settings', form.sandbox);
  const hotels = await setUpHotels(rig, endpoint, form.accounts);
  const urls = [processes['api-1'].url, processes['api-2'].url];
  const channel = openChannel(later, { urls, hotels, inboxes: endpoint.inboxes });
  const [revoked, lostGrants] = [new Set(), []];
  const stopAdmins = reconnectWhenAsked(rig, form.downMs, (account) =>
    revoked.delete(account) ? count(REVOKED) : lostGrants.push(account),
  );
  later(stopAdmins);
  const parts = { seed, queue, form, cluster, network, endpoint, channel, hotels, revoked, count, say };
  await sendFirstBookings(parts);

  const { APALEO_TIMEOUT_SECONDS, APALEO_SETTLE_SECONDS } = readSettings(rig.env);
  network.timing = { timeoutMs: APALEO_TIMEOUT_SECONDS * 1000, settleMs: APALEO_SETTLE_SECONDS * 1000 };
  await runStorm(parts);
  // Refunds come last, and on a slow machine they have yet to begin.
  const calmAt = Date.now() + form.settleWithinMs;
  await until('every fault', () => Date.now() > calmAt || unmet(faults).length === 0, 100);
  await network.calm();
  say('faults are over');

  const { evidence, findings, cappedNights } = await judge(later, parts);
  await stopAdmins();
  const course = { faults, lostGrants, settling: await longestSettling(rig.sql) };
  const unfinished = [];
  for (const state of findings.length > 0 ? ['queued', 'running', 'waiting'] : [])
    unfinished.push(...(await listAll(rig.operator, '/admin/v1/runs', { state })));
  return {
    ...course,
    evidence,
    cappedNights,
    unfinished,
    attempts: await troubledAttempts(rig.sql),
    requests: channel.counts,
    forAPerson: forAPerson(evidence),
    findings: [...findings, ...checkCourse(course)],
  };
}
