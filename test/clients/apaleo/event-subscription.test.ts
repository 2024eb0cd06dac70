import { afterEach, describe, expect, it } from 'vitest';
import { examine } from '../../../src/app/commands/doctor/doctor.ts';
import { connectedAccount } from '../../domain/accounts/support.ts';
import { openReceiver } from '../../sandbox/support.ts';
import { openWorld, shared, type World } from '../../support/world.ts';

const PATH = '/webhook/v1/subscriptions';
const TAKEN = { type: 'EnabledForAnotherEndpoint', message: 'Taken.' };

const world = shared(openWorld);
afterEach(async () => {
  await world.sandbox.clearFaults();
  await world.sandbox.set({ secondEventSubscription: 'refused' });
});

const subscriptionsOf = async (code: string, { sandbox }: World = world) =>
  (await sandbox.state(code)).webhookSubscriptions;

function webhooksOf(code: string) {
  const { apaleo, log } = world.gateway.services;
  return apaleo.clientFor(code, log, undefined, 'urgent').eventSubscriptions;
}

/** The state of the newest run that subscribes, and the problems that it met. */
async function subscribing(account: string) {
  const [{ id, state }] = await world.runs({ account, workflow: 'subscribe-to-events' });
  const { attempts } = (await world.operator.get(`/admin/v1/runs/${id}`)).data;
  const problems = attempts.flatMap(({ problem }) =>
    problem && problem.code !== 'rate_limited' ? problem : [],
  );
  return { state, problems };
}

async function sync(code: string, { operator, idle }: World = world) {
  expect((await operator.post(`/admin/v1/accounts/${code}/sync`)).status).toBeLessThan(300);
  await idle();
}

describe('a refused subscription', () => {
  it.each([
    [
      { type: 'HealthcheckFailed', message: 'No 2xx.' },
      'succeeded',
      'health_check_failed',
      /No 2xx\..*PUBLIC_URL/,
    ],
    [
      { type: 'InvalidPropertyId', message: 'No such id.' },
      'failed',
      'apaleo_refused',
      /No such id\..*properties/,
    ],
    [{ type: 'Novel', message: 'Not today.' }, 'failed', 'apaleo_refused', /Not today\.$/],
    [{ messages: ['Events[0]: Unknown.'] }, 'failed', 'apaleo_refused', /Unknown\.$/],
    // The list shows no other subscription, so it may be our own, from a call whose answer was lost.
    [TAKEN, 'succeeded', 'subscribed_elsewhere', /Taken\./],
  ])('with %j ends as %s, after %s', async (body, state, code, words) => {
    await world.sandbox.fault('POST', PATH, { status: 422, body });
    const account = await connectedAccount(world);
    expect(await subscribing(account.code)).toMatchObject({
      state,
      problems: [{ code, message: expect.stringMatching(words) }],
    });
  });

  it.each([
    ['refused', 'already enabled for another endpoint'],
    ['refused-with-messages', 'already exists'],
  ] as const)('names the other installation and leaves it alone (%s)', async (shape, words) => {
    await world.sandbox.set({ secondEventSubscription: shape });
    const { code } = await connectedAccount(world);
    const [[ours], staging] = [await subscriptionsOf(code), await openReceiver()];
    const theirs = { endpointUrl: `${staging.url}/hooks/events/their-secret`, events: ours.events };
    await webhooksOf(code).remove(ours.id);
    const id = await webhooksOf(code).create(theirs);

    await sync(code);
    const { state, problems } = await subscribing(code);
    expect([state, problems]).toMatchObject(['failed', [{ code: 'subscribed_elsewhere' }]]);
    const checks = await examine(() => world.env);
    const check = checks.find(({ name, account }) => name === 'events' && account === code);
    expect(problems[0].message).toContain(words);
    for (const text of [problems[0].message, JSON.stringify(check)]) {
      for (const part of [id, new URL(staging.url).origin, 'client id']) expect(text).toContain(part);
      expect(text).not.toContain('their-secret');
    }
    expect(await subscriptionsOf(code)).toMatchObject([{ id, ...theirs }]);

    await webhooksOf(code).remove(id);
    await sync(code);
    expect(await subscriptionsOf(code)).toMatchObject([{ endpointUrl: ours.endpointUrl }]);
  });
});

it('is made although the empty list is a 404', async () => {
  await world.sandbox.fault('GET', PATH, { status: 404 });
  const { code } = await connectedAccount(world);
  expect(await subscribing(code)).toEqual({ state: 'succeeded', problems: [] });
  expect(await subscriptionsOf(code)).toHaveLength(1);
});

it('is widened again when it covers only some properties', async () => {
  const { code } = await connectedAccount(world);
  const [ours] = await subscriptionsOf(code);
  await webhooksOf(code).update(ours.id, { ...ours, propertyIds: ['MUC'] });
  await sync(code);
  expect(await subscriptionsOf(code)).toEqual([ours]);
});

it("moves to a new PUBLIC_URL, also if apaleo will not change its address, and another installation's stays", async () => {
  const own = await openWorld({ sandbox: { secondEventSubscription: 'accepted' } });
  await own.connect();
  await own.idle();
  const [ours] = await subscriptionsOf('DEMO', own);
  const moveTo = async (origin: string) => {
    await own.restart({ PUBLIC_URL: origin });
    await sync('DEMO', own);
    return ours.endpointUrl.replace(own.url, origin);
  };
  const byName = own.url.replace('127.0.0.1', 'localhost');

  await own.sandbox.fault('PUT', `${PATH}/${ours.id}`, { status: 422, body: TAKEN });
  const moved = await moveTo(byName);
  expect(await subscriptionsOf('DEMO', own)).toMatchObject([{ endpointUrl: moved }]);

  const theirs = { endpointUrl: `${(await openReceiver()).url}/hooks/events/theirs`, events: ours.events };
  const { apaleo, log } = own.gateway.services;
  await apaleo.clientFor('DEMO', log, undefined, 'urgent').eventSubscriptions.create(theirs);
  const back = await moveTo(own.url);
  const urls = (await subscriptionsOf('DEMO', own)).map(({ endpointUrl }) => endpointUrl);
  expect(urls.sort()).toEqual([back, theirs.endpointUrl].sort());
});
