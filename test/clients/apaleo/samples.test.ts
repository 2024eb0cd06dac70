import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { expect, it } from 'vitest';
import type { CallRecord } from '../../../src/clients/apaleo/call-record.ts';
import { ApaleoClient } from '../../../src/clients/apaleo/client.ts';
import { Transport } from '../../../src/clients/apaleo/transport.ts';
import { createLogger } from '../../../src/platform/log.ts';
import { connectedAccount } from '../../domain/accounts/support.ts';
import { afterTest } from '../../support/basics.ts';
import { describeWith, sharedPath } from '../../support/needs.ts';
import { openWorld, shared } from '../../support/world.ts';

const sample = (name: string) => readFileSync(sharedPath(`samples/apaleo/${name}.json`), 'utf8');

/** A client whose every call is answered with a sample. */
async function answering(status: number, name: string) {
  const server = createServer((_, response) => response.writeHead(status).end(sample(name)));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  afterTest(() => server.close().closeAllConnections());
  const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  const transport = new Transport({ api: url, distribution: url, webhook: url, payment: url }, 20_000);
  const records: CallRecord[] = [];
  const note = (record: CallRecord) => records.push(record);
  const log = createLogger('silent');
  return { records, client: new ApaleoClient((call) => transport.send(call, 'token', log, undefined, note)) };
}

describeWith('shared', "apaleo's published answers and events", () => {
  const world = shared(openWorld);

  it.each(['312-test-card.answer', '314-prepayment-too-high.answer', '387-create-booking.answer.partial'])(
    '%s is a refusal, with all its words',
    async (name) => {
      const { client, records } = await answering(422, name);
      const { messages } = JSON.parse(sample(name));
      const error = await client
        .createBooking({ reservations: [] }, { idempotencyKey: 'key', sendBy: Number.POSITIVE_INFINITY })
        .catch((error) => error);
      expect(error).toMatchObject({ outcome: 'refused', code: 'apaleo_refused' });
      expect(error.message).toContain(messages.join(' '));
      expect(records).toMatchObject([{ response: { messages } }]);
    },
  );

  it('382 is a subscription in the older form', async () => {
    const { client } = await answering(200, '382-webhook-subscriptions.answer');
    const [{ id, endpointUrl, topics, propertyIds }] = JSON.parse(sample('382-webhook-subscriptions.answer'));
    const events = topics.map((topic: string) => `${topic.toLowerCase()}/*`);
    expect(await client.eventSubscriptions.list()).toEqual([{ id, endpointUrl, events, propertyIds }]);
  });

  // Its author does not give the status.
  it.each([400, 409, 422])(
    '128 with a %i is a second subscription, not a failed health check',
    async (status) => {
      const body = JSON.parse(sample('128-webhook-subscription-exists.answer'));
      await world.sandbox.fault('POST', '/webhook/v1/subscriptions', { status, body });
      const { code } = await connectedAccount(world);
      const [{ id }] = await world.runs({ account: code, workflow: 'subscribe-to-events' });
      const { attempts } = (await world.operator.get(`/admin/v1/runs/${id}`)).data;
      expect(attempts.map(({ problem }) => problem)).toContainEqual(
        expect.objectContaining({
          code: 'subscribed_elsewhere',
          message: expect.stringContaining(body.messages[0]),
        }),
      );
    },
  );

  it('an event needs neither data nor a timestamp in milliseconds', async () => {
    const { code } = await connectedAccount(world);
    const [{ endpointUrl }] = (await world.sandbox.state(code)).webhookSubscriptions;
    const event = {
      ...JSON.parse(sample('184-event')),
      accountId: code,
      data: undefined,
      timestamp: 1563178757,
    };
    expect((await world.anyone.post(endpointUrl, event)).status).toBe(204);
    expect(await world.sql('select entity_id from apaleo_events where account = $1', [code])).toEqual([
      { entity_id: null },
    ]);
  });

  const created = { topic: 'reservation', type: 'created' };
  it.each([
    ['184-event', [{ ...created, property_id: 'ZJUAM', entity_id: 'KQSJRBLX-1' }]],
    ['317-event-capitalised', [{ ...created, property_id: 'xxx', entity_id: 'xxx-1' }]],
    ['317-health-check', []],
  ])('%s is taken, and twice is once', async (name, stored) => {
    const { code } = await connectedAccount(world);
    const [{ endpointUrl }] = (await world.sandbox.state(code)).webhookSubscriptions;
    const event = JSON.parse(sample(name).replace(/("accountId": )"\w+"/i, `$1"${code}"`));
    for (const _ of [1, 2]) expect((await world.anyone.post(endpointUrl, event)).status).toBe(204);
    expect(await world.sql('select * from apaleo_events where account = $1', [code])).toMatchObject(stored);
  });
});
