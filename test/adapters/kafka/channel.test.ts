import { randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { expect, inject, it, onTestFinished } from 'vitest';
import { examine } from '../../../src/app/commands/doctor/doctor.ts';
import { openKafka } from '../../../src/clients/kafka/open.ts';
import { having, openWatchedHotel } from '../../operations/health/support.ts';
import { eventually, query } from '../../support/basics.ts';
import { describeWith } from '../../support/needs.ts';
import { runCli } from '../../support/processes.ts';
import { booking, room, shared } from '../../support/world.ts';
import { cancelRq, notif, reservation } from '../opentravel/support.ts';
import { startBrokers } from './support.ts';

describeWith('kcat', 'a channel that reads Kafka topics', () => {
  const world = shared(async (options) => {
    const kafka = await startBrokers(options.later);
    const env = {
      ...options.env,
      KAFKA_BROKERS: kafka.brokers,
      KAFKA_BATCH_RECORDS: '5',
      KAFKA_SESSION_SECONDS: '6',
    };
    return Object.assign(await openWatchedHotel({ ...options, env }), { kafka });
  });

  async function reading(topics: string[], more: object = {}, channel?: { id: string; api: object }) {
    const { id, api } = channel ?? (await world.addChannel({ name: topics[0] }));
    const path = `/admin/v1/channels/${id}/kafka`;
    const saved = await world.operator.put(path, {
      topics,
      groupId: topics[0],
      startAt: 'earliest',
      ...more,
    });
    expect(saved.status, JSON.stringify(saved.data)).toBe(200);
    const read = async (route: string) => (await api.get(route)).data;
    const numbers = async () => (await read('/v1/bookings?hotel=MUC')).items.map((item) => item.id).sort();
    return {
      ...{ id, api, path, read, numbers },
      has: (wanted: string[]) => eventually(async () => expect(await numbers()).toEqual(wanted.toSorted())),
      log: async (filter = '') => (await read(`/v1/messages?${filter}`)).items.reverse(),
    };
  }
  const bookings = (...ids: string[]) => ids.map((id) => booking({ id }));

  it('takes bookings in every compression from several topics, in order, and then commits their offsets', async () => {
    const codecs = ['none', 'gzip', 'snappy', 'lz4', 'zstd'];
    // A batch of over 64 KB has several blocks.
    const filler = Array.from(
      { length: 4000 },
      (_, index) => `w${index % 97}${randomBytes(3).toString('base64url')}`,
    );
    for (const codec of codecs) {
      const values = [1, 2, 3].map((n) => booking({ id: `${codec}-${n}`, unknownField: filler.join(' ') }));
      await world.kafka.produce('first', values, {
        partition: 0,
        flags: ['-z', codec, '-X', 'linger.ms=100'],
      });
    }
    const versions = [1, 2, 3].map((adults) =>
      booking({ id: 'CHANGED', revision: undefined, rooms: [room({ adults })] }),
    );
    await world.kafka.produce('second', [versions[2], versions[1], versions[0]], { partition: 1 });
    const channel = await reading(['first', 'second']);
    await channel.has([...codecs.flatMap((codec) => [1, 2, 3].map((n) => `${codec}-${n}`)), 'CHANGED']);

    await world.idle();
    const [changed] = (await channel.read('/v1/bookings?hotel=MUC&id=CHANGED')).items;
    const inApaleo = (await world.sandbox.state()).bookings.find(({ id }) => id === changed.apaleo.bookingId);
    expect(inApaleo.reservations).toMatchObject([{ adults: 1 }]);
    const [entry] = await channel.log('bookingNumber=CHANGED');
    expect(entry).toMatchObject({ type: 'Kafka record', messageId: 'second/1/0', status: 202 });
    expect(JSON.parse((await channel.read(`/v1/messages/${entry.id}`)).request)).toEqual(
      JSON.parse(JSON.stringify(versions[2])),
    );

    const client = await openKafka(world.gateway.services.settings, world.gateway.services.log);
    onTestFinished(() => client.close());
    await eventually(async () =>
      expect(await client.committed('first', 'first')).toContainEqual({
        topic: 'first',
        partition: 0,
        next: 15,
      }),
    );
    const { partitions } = (await world.operator.get(channel.path)).data;
    expect(partitions).toContainEqual({ topic: 'second', partition: 1, nextOffset: 3, lag: 0 });
    expect(
      (await world.operator.get('/admin/v1/api-keys', { params: { channel: channel.id } })).data.items,
    ).toHaveLength(1);
    await world.channelIs(channel, { status: 'ok' });
  });

  it('logs a refused record, copies it to the dead-letter topic, and reads on', async () => {
    const channel = await reading(['mixed'], { deadLetterTopic: 'mixed-dead' });
    const values = [
      booking({ id: 'BEFORE' }),
      '{"card": 4111111111111111 oops',
      booking({ id: 'BEFORE', rooms: [room({ adults: 1 })] }),
      booking({ id: 'NO-ROOMS', rooms: [], comment: 'Card 4111 1111 1111 1111' }),
      JSON.stringify(booking({ id: 'HUGE' })) + ' '.repeat(2 ** 20),
      `${'['.repeat(20_000)}${']'.repeat(20_000)}`,
      booking({ id: 'AFTER' }),
    ];
    await world.kafka.produce('mixed', values, {
      partition: 2,
      flags: ['-H', 'trace=abc', '-X', 'linger.ms=100'],
    });
    await channel.has(['AFTER', 'BEFORE']);

    const refused = await channel.log('failed=true');
    expect(
      refused.map(({ messageId, status, bookingNumbers }) => [messageId, status, bookingNumbers]),
    ).toEqual([
      ['mixed/2/1', 400, []],
      ['mixed/2/2', 409, ['BEFORE']],
      ['mixed/2/3', 422, ['NO-ROOMS']],
      ['mixed/2/4', 413, []],
      ['mixed/2/5', 422, []],
    ]);
    expect(JSON.stringify([await world.sql('select * from messages'), world.logs])).not.toMatch(/4111 ?1111/);
    const copies = await world.kafka.records('mixed-dead');
    expect(copies).toHaveLength(5);
    expect(copies.find(({ payload }) => payload === values[1]).headers).toEqual(
      expect.arrayContaining(['trace', 'abc', 'gateway-offset', '1', 'gateway-code', 'invalid_json']),
    );
    // Those without a number count too, although a good record came after them.
    await world.channelIs(
      channel,
      having({ cause: 'refused_bookings', reason: expect.stringMatching(/^5 bookings/) }),
    );
    expect(await world.operatorSees(`/channels/${channel.id}`)).toMatch(
      /mixed-dead.*Records not read yet\s*mixed\s*0/s,
    );
  });

  it('waits while all records fail, and sets one aside only when a later one works', async () => {
    const forbid = (pattern: string) =>
      world.sql(`alter table bookings drop constraint if exists forbidden,
        add constraint forbidden check (number not like '${pattern}') not valid`);
    await forbid('F-%');
    await world.kafka.produce('faulty', bookings('F-1', 'F-2', 'F-3', 'F-4', 'F-BAD', 'F-BAD-TOO', 'F-7'), {
      partition: 0,
    });
    const channel = await reading(['faulty']);
    await world.channelIs(channel, {
      status: 'failing',
      reason: expect.stringContaining('the record faulty/0/0'),
    });
    expect(await channel.log()).not.toContainEqual(expect.objectContaining({ type: 'Kafka record' }));

    await forbid('F-BAD%');
    await channel.has(['F-1', 'F-2', 'F-3', 'F-4', 'F-7']);
    expect(await channel.log('failed=true')).toMatchObject([
      { messageId: 'faulty/0/4', status: 500, bookingNumbers: ['F-BAD'] },
      { messageId: 'faulty/0/5', status: 500 },
    ]);
  });

  it('keeps the records of a removed channel for the one that takes over its group', async () => {
    await world.kafka.produce('moved', ['not JSON'], { partition: 0 });
    const old = await reading(['moved']);
    await eventually(async () => expect(await old.log('failed=true')).toHaveLength(1));
    expect((await world.operator.delete(`/admin/v1/channels/${old.id}`)).status).toBeLessThan(300);
    await world.kafka.produce('moved', bookings('MOVED'), { partition: 0 });
    await (await reading(['moved'])).has(['MOVED']);
  });

  it('logs every record of a flood of refused ones', async () => {
    await world.kafka.produce('flood', [...Array(2050).fill('{'), booking({ id: 'LAST' })], { partition: 0 });
    await (await reading(['flood'])).has(['LAST']);
    expect(await world.sql("select count(*)::int from messages where message_id like 'flood/%'")).toEqual([
      { count: 2051 },
    ]);
  });

  it('reads OpenTravel and mapped JSON, which waits until the channel has its mapping', async () => {
    const [xml, own] = await Promise.all([
      reading(['xml'], { format: 'opentravel' }),
      reading(['own'], { format: 'own-json' }),
    ]);
    const example = (name: string) =>
      readFileSync(new URL(`../../../examples/own-json/${name}`, import.meta.url), 'utf8');
    const stays = [
      reservation({ id: 'X1' }),
      reservation({ id: 'X2', hotel: 'NOWHERE' }),
      reservation({ id: 'X3' }),
    ];
    await world.kafka.produce('xml', [...stays.map((stay) => notif(stay)), '<open', cancelRq('X1')], {
      partition: 0,
    });
    await world.kafka.produce('own', [example('message.json')]);

    await eventually(async () =>
      expect((await xml.read('/v1/bookings?hotel=MUC')).items).toMatchObject([
        { id: 'X1', status: 'cancelled' },
        { id: 'X3', status: 'confirmed' },
      ]),
    );
    expect(await xml.log('failed=true')).toMatchObject([
      { bookingNumbers: ['X2'], status: 422 },
      { status: 400 },
    ]);

    await world.channelIs(own, { status: 'failing', reason: expect.stringContaining('no JSON mapping') });
    expect(await world.alerts()).toContain('kafka_stopped');
    await world.operator.put(`/admin/v1/channels/${own.id}/json-mapping`, {
      expression: example('mapping.jsonata'),
    });
    await own.has(['TW-58190', 'TW-58213']);
    await world.channelIs(own, { status: 'ok' });
  });

  it('starts at the latest record, waits while the database refuses, and reads again what a restore forgot', async () => {
    await world.kafka.produce('late', bookings('OLD'), { partition: 0 });
    const channel = await reading(['late'], { startAt: 'latest' });
    await world.kafka.produce('late', bookings('NEW'), { partition: 0 });
    await channel.has(['NEW']);

    const server = inject('postgresUrl');
    const name = world.env.DATABASE_URL.split('/').at(-1);
    await query(server, `alter database ${name} allow_connections false`);
    await query(server, 'select pg_terminate_backend(pid) from pg_stat_activity where datname = $1', [name]);
    world.logs.length = 0;
    await world.kafka.produce('late', bookings('DURING'), { partition: 0 });
    await eventually(() => expect(world.logs.join()).toMatch(/"groupId":"late".*records are not being read/));
    await query(server, `alter database ${name} allow_connections true`);
    await channel.has(['DURING', 'NEW']);

    await world.operator.delete(channel.path);
    await world.sql("update kafka_offsets set next_offset = 0 where group_id = 'late' and partition = 0");
    await reading(['late'], {}, channel);
    await channel.has(['DURING', 'NEW', 'OLD']);

    // As if a standby without the last commits had taken over while the gateway ran.
    const readsOfOld = async () => (await channel.log('bookingNumber=OLD')).length;
    await world.sql("update kafka_offsets set next_offset = 0 where group_id = 'late' and partition = 0");
    await world.kafka.produce('late', bookings('NEXT'), { partition: 0 });
    await channel.has(['DURING', 'NEW', 'NEXT', 'OLD']);
    expect(await readsOfOld()).toBe(2);
  });

  it('is failing when records were deleted before they were read, until somebody has dealt with that', async () => {
    const channel = await reading(['short']);
    await world.operator.patch(`/admin/v1/channels/${channel.id}`, { active: false });
    await eventually(async () => expect((await channel.api.get('/v1/ari?hotel=MUC')).status).toBe(403));
    await world.operator.delete(channel.path);
    // The mock keeps 5 MB for each partition.
    const padded = (id: string) => JSON.stringify(booking({ id })) + ' '.repeat(900_000);
    for (const id of ['S1', 'S2', 'S3', 'S4', 'S5', 'S6', 'S7'])
      await world.kafka.produce('short', [padded(id)], { partition: 3 });
    await world.operator.patch(`/admin/v1/channels/${channel.id}`, { active: true });
    await reading(['short'], {}, channel);

    await channel.has(['S3', 'S4', 'S5', 'S6', 'S7']);
    const reason = expect.stringContaining(
      'short, partition 3: The records from offset 0 to 1 were not read',
    );
    await world.channelIs(channel, { status: 'failing', reason });
    await world.operator.post(`/admin/v1/accounts/DEMO/verdicts/kafka_gap:${channel.id}/dismiss`);
    await world.channelIs(channel, { status: 'ok' });

    // As if the topic had been made anew, with fewer records than we have read.
    await world.sql("update kafka_offsets set next_offset = 50 where group_id = 'short' and partition = 0");
    await world.channelIs(channel, { status: 'failing', reason: expect.stringContaining('made anew') });
    await world.kafka.produce('short', bookings('S8'), { partition: 0 });
    await channel.has(['S3', 'S4', 'S5', 'S6', 'S7', 'S8']);
  });

  it('is behind while old records wait, and failing when no worker reads', async () => {
    const channel = await reading(['slow']);
    await world.gateway.setRoles(['api']);
    onTestFinished(() => world.gateway.setRoles(['api', 'worker']));
    await world.sql(`update kafka_offsets set end_offset = 30, awaited_offset = 10, awaited_since = now() - interval '2 minutes'
      where group_id = 'slow'`);
    await world.channelIs(channel, {
      status: 'behind',
      reason: '120 Kafka records of slow have not been read yet.',
    });
    await world.sql(
      `update kafka_consumers set seen_at = null, updated_at = now() - interval '3 minutes' where group_id = 'slow'`,
    );
    await world.channelIs(channel, {
      status: 'failing',
      reason: expect.stringContaining('No worker reads it'),
    });
  });

  it('is set up by operators alone, also from the command line, and refuses what cannot work', async () => {
    const { id, api } = world.channel;
    const path = `/admin/v1/channels/${id}/kafka`;
    const body = { topics: ['own-topic'], groupId: 'own-group' };
    expect((await api.put(path, body)).status).toBe(401);
    for (const [change, field] of [
      [{ topics: [] }, 'topics'],
      [{ topics: ['a b'] }, 'topics.0'],
      [{ deadLetterTopic: 'own-topic' }, 'deadLetterTopic'],
      [{ format: 'avro' }, 'format'],
    ] as const)
      expect((await world.operator.put(path, { ...body, ...change })).data.errors).toMatchObject([
        { path: field },
      ]);

    const set = await runCli(
      ['channels', 'kafka', 'set', id, 'own-topic', '--group-id', 'own-group'],
      world.env,
    );
    expect(set.stdout, set.stderr).toContain('own-topic/3: at offset 0, lag 0');
    const other = await world.addChannel({ name: 'Another' });
    const taken = await world.operator.put(`/admin/v1/channels/${other.id}/kafka`, body);
    expect(taken.data).toMatchObject({ status: 409, code: 'group_taken' });
    expect(await examine(() => world.env)).toContainEqual(
      expect.objectContaining({ name: 'kafka', status: 'ok' }),
    );
  });

  it('is failing once the brokers are gone', async () => {
    await reading(['last'], {}, world.channel);
    await world.kafka.stop();
    await world.channelIs(world.channel, {
      status: 'failing',
      reason: expect.stringMatching(/not being read.*Connection/),
    });
    expect(await examine(() => world.env)).toContainEqual(
      expect.objectContaining({ name: 'kafka', status: 'failed' }),
    );
  });
});
