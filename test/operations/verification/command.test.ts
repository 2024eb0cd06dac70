import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { MOST_TEST_ROOMS } from '../../../src/operations/verification/support/test-bookings.ts';
import { SANDBOX_ADYEN } from '../../../src/sandbox/sandbox.ts';
import { eventually, scratchFolder } from '../../support/basics.ts';
import { runCli, startCli } from '../../support/processes.ts';
import { booking } from '../../support/world.ts';
import { ARGS, addExamples, expectNothingLeft, follow, openAccount, testReservations } from './support.ts';

describe('verify', () => {
  it('runs unattended, tells no partner, and records nothing private', async () => {
    const world = await openAccount();
    const channel = await world.addChannel();
    await channel.book(booking());
    await addExamples(world);
    await world.idle();
    const told = async () => [
      (await channel.api.get('/v1/events', { params: { hotel: 'MUC' } })).data.items,
      (await channel.api.get('/v1/bookings', { params: { hotel: 'MUC' } })).data.items,
    ];
    const before = await told();
    const folder = join(await scratchFolder(), 'new folder');

    const { code, stdout, stderr } = await runCli(
      [...ARGS, '--yes', '--json', '--record', folder],
      world.env,
    );
    expect(code, stderr).toBe(0);
    const { checks } = JSON.parse(stdout);
    const idsOf = (wanted: string) => checks.filter(({ result }) => result === wanted).map(({ id }) => id);
    expect(idsOf('skipped')).toEqual([
      'pay.split',
      'pay.details',
      'ari.unnamed_restrictions',
      'ari.deleted_rate',
    ]);
    expect(idsOf('as_assumed'), stderr).toHaveLength(checks.length - 4);
    expect(checks.length).toBeGreaterThan(50);
    for (const { detail } of checks) expect(detail).toMatch(/^Assumed: .+ (Seen|Not checked): .+/);
    expect(stderr).toContain(`1/${checks.length}  as assumed  token.account`);
    expect(stderr).not.toContain('WARNING');

    await expectNothingLeft(world);
    expect((await testReservations(world)).length).toBeLessThanOrEqual(MOST_TEST_ROOMS);
    const { bookings, folioPayments, refunds } = await world.sandbox.state();
    expect(bookings[0].reservations[0].status).toBe('Confirmed');
    const total = (postings) =>
      postings
        .filter(({ status }) => status !== 'Canceled')
        .reduce((sum, { amount }) => sum + amount.amount, 0);
    expect([total(folioPayments), total(refunds)]).toEqual([25, 25]);
    await world.idle();
    expect(await told()).toEqual(before);

    const traffic = await readFile(join(folder, 'traffic.jsonl'), 'utf8');
    const exchanges = traffic
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line));
    expect(exchanges).toContainEqual(
      expect.objectContaining({ method: 'POST', path: '/v1/bookings', status: 201 }),
    );
    expect(exchanges.filter(({ path }) => path.includes('_sandbox'))).toEqual([]);
    const files = traffic + (await readFile(join(folder, 'checks.json'), 'utf8'));
    // A random tracking id can contain the test card's first digits.
    const recorded = files.replace(/[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}/g, '');
    for (const text of [
      'agh_',
      'Bearer',
      '4111',
      'Booker',
      'guest.example',
      'Not a guest',
      SANDBOX_ADYEN.apiKey,
    ])
      expect(recorded).not.toContain(text);
  });

  it('warns of a live property, and creates nothing without a yes', async () => {
    const world = await openAccount();
    await world.sandbox.control('POST', '/accounts/DEMO/properties/MUC/set-to-live');
    for (const answer of ['no\n', '']) {
      const cli = startCli(ARGS, world.env);
      cli.child.stdin.end(answer);
      const { code, stderr } = await cli.ended;
      expect(code).toBe(1);
      expect(stderr).toMatch(/GATEWAY TEST.*WARNING: MUC is a LIVE property.*Go on\?.*Nothing was created/s);
    }
    const interrupted = startCli(ARGS, world.env);
    await eventually(() => expect(interrupted.output.stderr).toContain('Go on?'), 90_000);
    const { code, stderr } = await interrupted.stop('SIGINT');
    expect([code, stderr]).toEqual([130, expect.stringMatching(/\[y\/N\] \nNothing was created\.\n$/)]);
    expect(await testReservations(world)).toEqual([]);
    await expectNothingLeft(world);
  });

  it('names an account or a property that it does not find', async () => {
    const world = await openAccount();
    const refusalOf = async (account: string, property: string) => {
      const { code, stderr } = await runCli(
        ['verify', '--account', account, '--property', property],
        world.env,
      );
      return `${code} ${stderr}`;
    };
    expect(await refusalOf('DEMO', 'BER')).toMatch(/^1 .*has no property BER. It has: MUC/);
    expect(await refusalOf('ALPS', 'MUC')).toMatch(/^1 .*ALPS/);
  });

  it('guides a person through its steps, lets them skip one, and lists what to undo', async () => {
    const world = await openAccount();
    const cli = startCli(ARGS, world.env);
    cli.child.stdin.write('y\n');
    for (let step = 0; step < 6; step++) {
      const instruction = await eventually(() => {
        const asked = [...cli.output.stderr.matchAll(/^(.+)\nPress Enter/gm)];
        expect(asked.length, cli.output.stderr).toBeGreaterThan(step);
        return asked[step][1];
      }, 90_000);
      cli.child.stdin.write(`${instruction.includes('split') ? 'skip' : await follow(world, instruction)}\n`);
    }
    const { code, stdout, stderr } = await cli.ended;
    expect([code, stdout], stderr).toEqual([
      0,
      expect.stringMatching(/as assumed, 0 differ, 1 skipped, 0 failed/),
    ]);
    expect(stderr).toMatch(
      /Undo your changes in apaleo:\n {2}- Remove the overbooking.*\n {2}- Cancel the block.*\n {2}- Lift "Closed on departure".*\n.*\n {2}- Enter the price/,
    );
  });

  it('cancels what it has made after Ctrl-C, also a booking whose answer is still on its way', async () => {
    const world = await openAccount();
    await world.sandbox.fault('POST', '/v1/bookings', { delayMs: 5000 });
    const cli = startCli([...ARGS, '--yes'], world.env);
    await eventually(async () => expect(await testReservations(world)).toHaveLength(1), 90_000);
    const { code, stderr } = await cli.stop('SIGINT');
    expect(code, stderr).toBe(130);
    expect(await testReservations(world)).toHaveLength(1);
    await expectNothingLeft(world);
  });

  it('clears up after a run that was killed before it had an answer, and never runs twice at once', async () => {
    const world = await openAccount();
    await world.sandbox.fault('POST', '/v1/bookings', { delayMs: 45_000 });
    const first = startCli([...ARGS, '--yes'], { ...world.env, APALEO_TIMEOUT_SECONDS: '45' });
    await eventually(async () => expect(await testReservations(world)).toHaveLength(1), 90_000);
    const rival = await runCli([...ARGS, '--yes'], world.env);
    expect([rival.code, rival.stderr]).toEqual([1, expect.stringContaining('already running')]);
    await first.stop('SIGKILL');
    expect(await testReservations(world)).toMatchObject([{ status: 'Confirmed' }]);
    expect((await runCli(['doctor'], world.env)).stdout).toContain('MUC may have test bookings');

    const second = startCli([...ARGS, '--yes'], world.env);
    await second.line('stderr', /Cancelled 1 test reservations? of an earlier run/);
    await second.stop('SIGINT');
    await expectNothingLeft(world);
  });

  it('fails, and keeps a note for the next run, when apaleo will not cancel', async () => {
    const world = await openAccount();
    const refusal = { status: 422, body: { messages: ['Not today.'] } };
    await world.sandbox.fault('PUT', '/cancel', refusal, 1000);
    const { code, stdout } = await runCli([...ARGS, '--yes'], world.env);
    expect([code, stdout]).toEqual([
      1,
      expect.stringMatching(/clean_up: FAILED.*was not cancelled.*Not today/s),
    ]);
    expect(await world.sql('select property_id from verifications')).toEqual([{ property_id: 'MUC' }]);
  });
});
