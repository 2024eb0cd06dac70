import { describe, expect, it } from 'vitest';
import { checkMail } from '../../../src/app/commands/doctor/mail.ts';
import { readSettings } from '../../../src/platform/settings.ts';
import { connectedAccount, dumpDatabase, tablesHolding, untilStatus } from '../../domain/accounts/support.ts';
import { linkPartner } from '../../domain/channels/partner.ts';
import { allowPayments, PAYMENTS_ON, pay, setUpPay } from '../../domain/payments/support.ts';
import { eventually } from '../../support/basics.ts';
import { Browser } from '../../support/browser.ts';
import { booking, openHotel, room, shared, type WorldOptions } from '../../support/world.ts';
import {
  ALL_TOPICS,
  confirm,
  consoleOf,
  halfAMinute,
  linkIn,
  mailTurn,
  PASSWORD,
  SUPPORT,
  startSmtp,
  subscribe,
} from './support.ts';

const ADMIN = 'admin@hotel.example';

async function openWithMail({ later = () => {}, ...options }: WorldOptions) {
  const smtp = await startSmtp(later);
  const world = await openHotel({ ...options, later, env: { ...options.env, ...smtp.env } });
  const admin = await subscribe(world, smtp, (await world.connect()).browser, ADMIN);
  return Object.assign(world, { smtp, admin });
}

const world = shared(openWithMail, {
  env: { ...PAYMENTS_ON, ARI_DAYS: '2' },
  sandbox: { captureDelayMs: 0, transactionDelayMs: 0, captureOutcome: 'Failure' },
});

const subjectsFor = (address: string) => world.smtp.take(address).map(({ subject }) => subject);

const causes = async (path: string): Promise<string[]> =>
  ((await world.operator.get(path)).data.health.verdicts ?? []).map(({ cause }) => cause);
const untilCauses = (path: string, wanted: string[]) =>
  eventually(async () => expect(await causes(path)).toEqual(wanted));
const DEMO = '/admin/v1/accounts/DEMO';

const guest = { firstName: 'Mara', lastName: 'Lindqvist', email: 'mara@guest.example' };

/** Returns how to end the hold. */
async function hold(id: string) {
  const held = await world.channel.book(booking({ id, booker: guest, rooms: [room({ roomType: 'SUITE' })] }));
  expect(held.sync).toBe('held');
  return async () => {
    await world.channel.post({ hotel: 'MUC', id, status: 'cancelled' });
    await world.channel.until(held.confirmation, { sync: 'synced' });
  };
}

async function onlyMail(address = ADMIN, bySchedule = false) {
  await halfAMinute(world, bySchedule);
  const mails = world.smtp.take(address);
  expect(mails.map(({ subject }) => subject)).toHaveLength(1);
  return mails[0];
}

async function invite(account: string) {
  const { data } = await world.operator.post(`/admin/v1/accounts/${account}/invitations`);
  return (await world.connect(account, { user: 'frontdesk', link: data.url })).browser;
}

describe('a mail, and another when it is over', () => {
  it('is not sent, and leaves no run, while all is well or a problem is brief', async () => {
    await mailTurn(world);
    const runs = await world.runs({ workflow: 'send-mail' });
    await mailTurn(world, 30, true);
    expect(await world.runs({ workflow: 'send-mail' })).toEqual(runs);
    const release = await hold('BRIEF');
    await mailTurn(world);
    await release();
    await halfAMinute(world);
    expect(world.smtp.mails).toEqual([]);
  });

  it('tells of held bookings together, with a link and without the guest', async () => {
    const releases = [await hold('HELD-1'), await hold('HELD-2')];
    const mail = await onlyMail(ADMIN, true);
    expect(mail).toMatchObject({
      from: { name: 'Gateway', address: 'gateway@gateway.example' },
    });
    expect(mail.html).toBeUndefined();
    expect(mail.subject).toMatch(/^\[DEMO\] 2 bookings are held\./);
    expect(mail.text).toContain(SUPPORT);
    expect(JSON.stringify(mail)).not.toMatch(/Mara|Lindqvist|guest\.example/);
    const route = mail.text.match(/^http.*\/console(\/bookings.*)$/m)?.[1] ?? '';
    expect((await world.admin.get(route)).html).toContain('HELD-2');

    releases.push(await hold('HELD-3'));
    await halfAMinute(world);
    expect(subjectsFor(ADMIN)).toEqual([]);
    await mailTurn(world, 1800);
    expect(subjectsFor(ADMIN)).toEqual([expect.stringContaining('3 bookings are held')]);

    for (const release of releases) await release();
    expect((await onlyMail(ADMIN, true)).subject).toMatch(/^\[DEMO\] Resolved: 3 bookings are held/);
  });

  it('is not repeated when a held booking is only tried again, but is when another takes its place', async () => {
    const first = await hold('AGAIN-1');
    await onlyMail();
    await world.operator.put(`/admin/v1/channels/${world.channel.id}/hotels/MUC`, {});
    await world.idle();
    await mailTurn(world, 1800);
    expect(subjectsFor(ADMIN)).toEqual([]);

    await world.sql('update mail_problems set told_at = now()');
    const second = await hold('AGAIN-2');
    await mailTurn(world);
    await first();
    await mailTurn(world, 1800);
    expect(subjectsFor(ADMIN)).toEqual([expect.stringContaining('1 booking is held')]);
    await second();
    await onlyMail();
  });

  it('has a link that leads to its page after signing in', async () => {
    const release = await hold('LINK');
    const link = (await onlyMail()).text.match(/^http.*\/bookings\/.*$/m)?.[0] ?? '';
    const browser = new Browser();
    const signIn = async () =>
      (await browser.visit(await browser.consent(`${world.url}/sign-in`, { account: 'DEMO' }))).url;
    expect((await browser.visit(link)).status).toBe(401);
    expect([await signIn(), await signIn()]).toEqual([link, `${world.url}/console`]);
    await release();
    await onlyMail();
  });

  it('tells once of a lost connection, however many bookings wait', async () => {
    await world.sandbox.control('POST', '/accounts/DEMO/revoke');
    await world.channel.post(booking({ id: 'WAITS-1' }));
    await untilStatus(world, 'DEMO', 'must_reconnect');
    expect((await onlyMail()).text).toMatch(/no longer accepts.*Connect apaleo.*\/console$/ms);
    await world.channel.book(booking({ id: 'WAITS-2' }));
    await halfAMinute(world);
    await mailTurn(world, 7200);
    expect(subjectsFor(ADMIN)).toEqual([]);

    await world.connect();
    await untilCauses(DEMO, []);
    expect((await onlyMail()).subject).toContain('Resolved: apaleo no longer accepts');
  });

  it('tells of a failed payment', async () => {
    await setUpPay(world);
    await allowPayments(world, world.channel.id);
    const paid = await pay(world);
    await paid.book();
    await paid.until({ status: 'failed' });
    expect((await onlyMail()).subject).toContain('1 card payment has failed');
    await world.admin.post('/verdicts/dismiss', { key: 'failed_payments', upTo: '2999-01-01T00:00:00Z' });
    expect((await onlyMail()).subject).toContain('Resolved: 1 card payment');
  });

  it('tells of a failing channel, keeps its name as text, and does not call a pause the end', async () => {
    const name = '<b>Müller</b> =?utf-8?q?x?= $& Co';
    const { partner, channel } = await linkPartner(world, {}, { name });
    // No route takes such a name, so this stands for any text from outside.
    await world.sql('update channels set name = name || $2 where id = $1', [
      channel.id,
      '\r\nBcc: x@other.example',
    ]);
    partner.usually = 400;
    await channel.admin('PATCH', '', { advanceBooking: 'close' });
    await eventually(async () => {
      await world.operator.post('/admin/v1/runs/replay', { workflow: 'push-ari', state: 'waiting' });
      expect(await causes(channel.path)).toEqual(['partner_endpoint']);
    });
    const mail = await onlyMail();
    expect([mail.recipients, mail.bcc, mail.html]).toEqual([[ADMIN], undefined, undefined]);
    expect(mail.subject).toBe(`[DEMO] Deliveries to ${name} Bcc: x@other.example are failing.`);
    expect(mail.text).toContain(`\nDeliveries to ${name} Bcc: x@other.example are failing.\n`);
    expect(mail.text).toContain(`${world.url}/console/channels/${channel.id}#endpoint`);

    await channel.admin('PATCH', '', { paused: true });
    await halfAMinute(world);
    expect(subjectsFor(ADMIN)).toEqual([]);
    partner.usually = 204;
    await channel.admin('PATCH', '', { paused: false });
    await world.operator.post('/admin/v1/runs/replay', { workflow: 'push-ari', state: 'waiting' });
    await untilCauses(channel.path, []);
    expect((await onlyMail()).subject).toContain('Resolved: Deliveries to');
  });
});

describe('members', () => {
  it('get only the topics that they chose, of their own account, until they leave', async () => {
    const other = await connectedAccount(world);
    await subscribe(world, world.smtp, other.browser, 'other@hotel.example');
    const desk = await subscribe(world, world.smtp, await invite('DEMO'), 'desk@hotel.example', {
      payments: 'on',
    });
    const release = await hold('CHOICE');
    await onlyMail();
    expect(world.smtp.mails).toEqual([]);
    await desk.post('/mail', { address: 'desk@hotel.example', bookings: 'on' });
    expect((await onlyMail('desk@hotel.example')).subject).toContain('held');

    const { members } = (await world.operator.get(DEMO)).data;
    await desk.post(`/members/${encodeURIComponent(members.at(-1).subject)}/remove`);
    await release();
    await onlyMail();
    expect(world.smtp.mails).toEqual([]);
  });

  it('confirm an address by a link that works once, expires, and is stored nowhere', async () => {
    const { code, browser } = await connectedAccount(world);
    const member = await consoleOf(world, browser);
    const address = 'new@hotel.example';
    for (const bad of [
      '',
      'a@b.example, c@d.example',
      'a@b.example\r\nBcc: c@d.example',
      'Name <a@b.example>',
    ])
      expect((await member.post('/mail', { address: bad })).status, bad).toBe(422);
    await member.post('/mail', { address, ...ALL_TOPICS });
    const first = linkIn(await world.smtp.next(address));
    await member.post('/mail/resend');
    const second = linkIn(await world.smtp.next(address));
    expect((await confirm(first)).status).toBe(404);
    const token = second.searchParams.get('token') ?? '';
    expect((await new Browser().visit(second.href)).html).toContain(address);
    expect([
      tablesHolding(await dumpDatabase(world.env.DATABASE_URL), token),
      world.logs.join().includes(token),
    ]).toEqual([[], false]);

    await world.sandbox.control('POST', `/accounts/${code}/revoke`);
    await member.post('/account/sync');
    await untilStatus(world, code, 'must_reconnect');
    await halfAMinute(world);
    expect(world.smtp.mails).toEqual([]);
    await world.sql('update mail_recipients set token_expires_at = now() where account = $1', [code]);
    expect((await confirm(second)).status).toBe(404);

    await member.post('/mail/resend');
    const third = linkIn(await world.smtp.next(address));
    expect([(await confirm(third)).status, (await confirm(third)).status]).toEqual([200, 404]);
    expect((await world.smtp.next(address)).subject).toContain('no longer accepts');

    await member.post('/disconnect');
    await halfAMinute(world);
    expect(world.smtp.mails).toEqual([]);
  });

  it('cannot use the form to flood an address, or many', async () => {
    const member = await consoleOf(world, (await connectedAccount(world)).browser);
    async function accepted(addresses: string[]) {
      let count = 0;
      for (const address of addresses) {
        if ((await member.post('/mail', { address })).status !== 429) count++;
        await member.post('/mail/remove');
      }
      return count;
    }
    const seven = [...'1234567'];
    expect(await accepted(seven.map((n) => `Victim+${n}@other.example`))).toBe(5);
    expect(await accepted(seven.map((n) => `victim${n}@other.example`))).toBe(5);
    await mailTurn(world);
    world.smtp.mails.length = 0;
  });

  it('are told whom to ask', async () => {
    const contact = 'help@gateway.example &lt;24h&gt;';
    expect((await world.anyone.get('/')).data).toContain(`tell whoever runs the gateway (${contact})`);
    expect((await world.anyone.get('/connect/callback')).data).toContain(contact);
    expect((await world.admin.get('')).html).toContain(contact);
  });
});

describe('the mail server', () => {
  it('may turn one address down without holding up the others', async () => {
    const { smtp } = world;
    const [busy, gone] = ['busy@hotel.example', 'gone@hotel.example'];
    smtp.refuses.set(busy, 451).set(gone, 550);
    const member = await consoleOf(world, (await connectedAccount(world)).browser);
    await member.post('/mail', { address: gone });
    await eventually(async () =>
      expect((await member.get('/account')).html).toMatch(/not delivered.*550 Not for this mailbox/s),
    );
    await member.post('/mail', { address: busy });
    await eventually(async () => expect((await member.get('/mail')).html).toContain('451'));
    await subscribe(world, smtp, (await connectedAccount(world)).browser, 'fine@hotel.example');
    smtp.refuses.clear();
    await mailTurn(world, 30);
    expect([subjectsFor(busy), smtp.mails]).toEqual([[expect.stringContaining('Confirm')], []]);
  });

  it('gets a mail again that it would not relay', async () => {
    const { smtp } = world;
    const release = await hold('RELAY');
    smtp.refuses.set(ADMIN, 554);
    smtp.refusal.words = '5.7.1 Relay access denied';
    await halfAMinute(world);
    expect((await world.admin.get('/mail')).html).toContain('Relay access denied');
    smtp.refuses.clear();
    expect((await onlyMail()).subject).toContain('1 booking is held');
    await release();
    await onlyMail();
  });

  it('is checked by doctor, which does not show the password', async () => {
    const check = async (SMTP_URL: string) => checkMail(readSettings({ ...world.env, SMTP_URL }));
    expect(await check(world.smtp.urlWith(PASSWORD))).toMatchObject([{ name: 'mail', status: 'ok' }]);
    expect(await check(world.smtp.urlWith('not-the-password'))).toMatchObject([
      { status: 'failed', detail: expect.stringMatching(/refused the user name and password \(535\)$/) },
    ]);
    expect(await check(`${world.smtp.urlWith(PASSWORD)}?requireTLS=true`)).toMatchObject([
      { status: 'failed' },
    ]);
  });

  it('gets each mail once and in order after it was down, across a restart and with two workers', async () => {
    const { smtp } = world;
    await smtp.stop();
    const release = await hold('DOWN');
    await halfAMinute(world);
    await eventually(async () =>
      expect(await world.runs({ workflow: 'send-mail', state: 'waiting' })).toMatchObject([
        { problem: { code: 'mail_server_failed' } },
      ]),
    );
    await release();
    await halfAMinute(world);

    await world.restart();
    await world.join(['worker']);
    await smtp.start();
    await halfAMinute(world);
    await eventually(() => expect(smtp.mails).toHaveLength(2));
    await halfAMinute(world);
    expect(subjectsFor(ADMIN)).toEqual([
      expect.stringMatching(/^\[DEMO\] 1 booking/),
      expect.stringContaining('Resolved'),
    ]);
    expect(world.logs.join()).not.toContain('word-of-the-relay');
    expect(tablesHolding(await dumpDatabase(world.env.DATABASE_URL), 'word-of-the-relay')).toEqual([]);
  });
});
