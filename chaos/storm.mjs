import { setTimeout as sleep } from 'node:timers/promises';
import { until } from '../bench/support/measure.mjs';
import { planDeskWork, planOrder, planRateChange } from './plan.mjs';
import { seeded } from './random.mjs';

/** A fault that waits for a certain call gives up after this long, and the run then fails for want of it. */
const MAX_WAIT_MS = 90_000;
/** A wave waits for a longer backlog, or on a slow machine most of the work would be done after the faults. */
const BACKLOG = { runs: 500, waitMs: 60_000 };

export const REVOKED = 'grant revoked and reconnected';
export const WORKER_KILLED = 'kill -9 of a worker, in a call';
export const API_KILLED = 'kill -9 of an API process';
export const FROZEN = 'worker frozen past its lease, in a call';

/** One worker has to be up to take the other's runs. */
const TAKE_TURNS = { [FROZEN]: WORKER_KILLED, [WORKER_KILLED]: FROZEN };

/** Each resolves when the next may begin. What it leaves to `recover` overlaps with those that follow, and counts unless it says no. */
const FAULTS = {
  async 'tokens expired'({ cluster: { rig }, hotels, onNext, happened }) {
    await rig.sandbox.post('/faults', { method: 'POST', path: '/connect/token', effect: { status: 503 } });
    const noticed = onNext('unauthorised', happened);
    for (const { account } of hotels) await rig.sandbox.post(`/accounts/${account}/expire-tokens`, {});
    await noticed;
  },
  'Postgres crashed and restarted': ({ cluster, midWave, happened }) =>
    midWave().then(cluster.crashPostgres).then(happened),
  [FROZEN]: ({ cluster, onNext, recover }) =>
    onNext('booked', ({ worker, confirmation }) => recover(cluster.freeze(worker, confirmation))),
  'Redis flushed': ({ cluster, midWave, happened }) => midWave().then(cluster.flushRedis).then(happened),
  'Redis killed and restarted': ({ cluster, midWave, happened }) =>
    midWave().then(cluster.restartRedis).then(happened),
  // It is counted once the gateway has asked for a reconnect, and got it.
  async [REVOKED]({ cluster: { rig }, hotels, round, revoked }) {
    const { account } = hotels[round % hotels.length];
    revoked.add(account);
    await rig.sandbox.post(`/accounts/${account}/revoke`, {});
  },
  // The first has the public address, which apaleo and the operator cannot do without for good.
  [API_KILLED]: ({ cluster, midWave, recover, round }) =>
    midWave().then(() => recover(cluster.kill(round % 2 === 0 ? 'api-2' : 'api-1'))),
  [WORKER_KILLED]: ({ cluster, onNext, recover }) =>
    onNext('booked', ({ worker }) => recover(cluster.kill(worker))),
};

export const faultsFor = (queue) =>
  Object.keys(FAULTS).filter((name) => queue === 'redis' || !name.startsWith('Redis'));

function shortBacklog({ sql }) {
  const deadline = Date.now() + BACKLOG.waitMs;
  const isShort = async () => {
    const [{ count }] = await sql("select count(*)::int from runs where state = 'queued'");
    return count <= BACKLOG.runs || Date.now() > deadline;
  };
  return until('the backlog to shorten', () => isShort().catch(() => false), 500);
}

/** Sends all the traffic, in one wave for each fault, so that none strikes an idle gateway however slow the machine. */
export async function runStorm(parts) {
  const { seed, queue, form, cluster, network, channel, hotels, count, say, fail } = parts;
  const [random, orders, rates, desk] = ['faults', 'orders', 'rates', 'desk'].map((stream) =>
    seeded(seed, stream),
  );
  const waves = Array.from({ length: form.rounds }, (_, round) =>
    (round === 0 ? faultsFor(queue) : random.shuffle(faultsFor(queue))).map((name) => ({ name, round })),
  ).flat();

  /** A third of it is taken back again. */
  async function workAtDesk() {
    const [{ sandbox }, [control, body]] = [cluster.rig, planDeskWork(desk)];
    const account = `/accounts/${desk.pick(hotels).account}`;
    const isUndone = desk.chance(1 / 3);
    const { id, reservationIds } = await sandbox.post(`${account}/${control}`, body);
    if (!isUndone) return;
    if (reservationIds)
      await sandbox.patch(`${account}/reservations/${reservationIds[0]}`, { status: 'Canceled' });
    else await sandbox.delete(`${account}/${control}/${id}`);
  }

  async function sendWave(wave) {
    const [from, to] = [wave, wave + 1].map((edge) => Math.round((form.bookings * edge) / waves.length));
    for (let index = from; index < to; index++) {
      const order = planOrder(orders, {
        account: hotels[index % hotels.length].account,
        number: `BK${index}`,
        isPaid: Math.floor(index / hotels.length) % form.paidEvery === 0,
        changesWithinMs: form.changesWithinMs,
      });
      channel.take(order, ((index - from) / (to - from)) * form.waveMs);
    }
    for (let sent = 0; sent < form.rateChangesPerWave; sent++) {
      await cluster.rig.sandbox.post(`/accounts/${rates.pick(hotels).account}/ari`, planRateChange(rates));
      await workAtDesk();
      await sleep(form.waveMs / form.rateChangesPerWave);
    }
  }

  const onNext = (event, act) =>
    new Promise((resolve) => {
      const listener = (detail) => resolve(void act(detail));
      network.once(event, listener);
      setTimeout(() => resolve(void network.off(event, listener)), MAX_WAIT_MS).unref();
    });
  const midWave = () => sleep(form.waveMs * (random.between(20, 60) / 100));

  const recoveries = {};
  for (const [wave, { name, round }] of waves.entries()) {
    await Promise.all([recoveries[name], recoveries[TAKE_TURNS[name]]]);
    await shortBacklog(cluster.rig);
    say(`${wave + 1} of ${waves.length}, ${name}`);
    const happened = () => count(name);
    const recover = (recovery) => {
      recoveries[name] = recovery.then((struck = true) => struck && happened(), fail);
    };
    await Promise.all([
      FAULTS[name]({ ...parts, round, onNext, midWave, happened, recover }),
      sendWave(wave),
    ]);
  }
  await Promise.all(Object.values(recoveries));
}
