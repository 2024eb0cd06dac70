import { once } from 'node:events';
import { buffer } from 'node:stream/consumers';
import PostalMime, { type Email } from 'postal-mime';
import { SMTPServer, type SMTPServerOptions } from 'smtp-server';
import { expect } from 'vitest';
import { replayRuns } from '../../../src/engine/change-runs.ts';
import { MAIL_WORKFLOW, startMailRun } from '../../../src/operations/mail/outbox.ts';
import { formTokenOf } from '../../domain/accounts/support.ts';
import { eventually, freePort, type Later } from '../../support/basics.ts';
import { Browser } from '../../support/browser.ts';
import type { World } from '../../support/world.ts';

export const PASSWORD = 'p@ss/word-of-the-relay';
export const SUPPORT = 'help@gateway.example <24h>';
export const ALL_TOPICS = { connection: 'on', bookings: 'on', payments: 'on', channels: 'on' };

export type Received = Email & { recipients: string[]; subject: string; text: string };

/** A mail server on loopback that wants a login. `refuses` gives the SMTP code with which it turns an address down. */
export async function startSmtp(later: Later, options: SMTPServerOptions = {}) {
  const port = await freePort();
  const mails: Received[] = [];
  const refuses = new Map<string, number>();
  const refusal = { words: 'Not for this mailbox' };
  let server: SMTPServer | undefined;

  async function start() {
    server = new SMTPServer({
      allowInsecureAuth: true,
      disabledCommands: ['STARTTLS'],
      disableReverseLookup: true,
      closeTimeout: 1,
      ...options,
      onAuth: ({ username, password }, _, done) =>
        password === PASSWORD
          ? done(null, { user: username })
          : done(new Error(`Wrong password ${password}`)),
      onRcptTo({ address }, _, done) {
        const responseCode = refuses.get(address);
        done(responseCode ? Object.assign(new Error(refusal.words), { responseCode }) : undefined);
      },
      async onData(stream, { envelope }, done) {
        const { subject = '', text = '', ...mail } = await PostalMime.parse(await buffer(stream));
        mails.push({ ...mail, subject, text, recipients: envelope.rcptTo.map(({ address }) => address) });
        done();
      },
    }).on('error', () => {});
    await once(server.listen(port, '127.0.0.1'), 'listening');
  }
  const stop = () => new Promise<void>((resolve) => server?.close(resolve));
  await start();
  later(stop);

  const urlWith = (password: string) => `smtp://gateway:${encodeURIComponent(password)}@127.0.0.1:${port}`;
  const env = {
    SMTP_URL: urlWith(PASSWORD),
    MAIL_FROM: 'Gateway <gateway@gateway.example>',
    SUPPORT_CONTACT: SUPPORT,
  };
  /** Takes the mails that have come for an address since it was last asked. */
  function take(address: string): Received[] {
    const own = mails.filter(({ recipients }) => recipients.includes(address));
    for (const mail of own) mails.splice(mails.indexOf(mail), 1);
    return own;
  }
  const next = (address: string) =>
    eventually(() => take(address)[0] ?? expect.fail(`No mail for ${address}`));
  return { env, urlWith, mails, refuses, refusal, start, stop, take, next };
}

export type Smtp = Awaited<ReturnType<typeof startSmtp>>;

export const linkIn = ({ text }: Received) => new URL(text.match(/^http.*token=.*$/m)?.[0] ?? '');

export const confirm = (link: URL) =>
  new Browser().visit(link.origin + link.pathname, Object.fromEntries(link.searchParams));

/** A signed-in member's console. */
export async function consoleOf(world: World, browser: Browser) {
  const formToken = await formTokenOf(world, browser);
  return {
    get: (route: string) => browser.visit(`${world.url}/console${route}`),
    post: (route: string, form: object = {}) =>
      browser.visit(`${world.url}/console${route}`, { formToken, ...form }),
  };
}

export async function subscribe(
  world: World,
  smtp: Smtp,
  browser: Browser,
  address: string,
  topics: object = ALL_TOPICS,
) {
  const member = await consoleOf(world, browser);
  await member.post('/mail', { address, ...topics });
  expect((await confirm(linkIn(await smtp.next(address)))).status).toBe(200);
  return member;
}

/**
 * Runs the mail workflow as if `seconds` had passed since its last turn, and waits for its attempt. Leaving the
 * start to its schedule is slower.
 */
export async function mailTurn({ sql, gateway }: World, seconds = 0, bySchedule = false) {
  const idle = () =>
    eventually(async () =>
      expect(
        await sql(`select from schedules where workflow = 'send-mail' and next_at <= now()
          union all select from runs where workflow = 'send-mail' and state in ('queued', 'running')`),
      ).toEqual([]),
    );
  await idle();
  const earlier = (...columns: string[]) =>
    columns.map((column) => `${column} = ${column} - interval '${seconds} seconds'`).join(', ');
  await sql(`update mail_problems set ${earlier('seen_at', 'told_at', 'gone_since')};
    update mails set ${earlier('created_at', 'due_at')}`);
  if (bySchedule) await sql("update schedules set next_at = now() where workflow = 'send-mail'");
  await gateway.services.engine.commit(async (work) => {
    await replayRuns(work, { workflow: MAIL_WORKFLOW, state: 'waiting' });
    if (!bySchedule) await startMailRun(work);
  });
  await idle();
}

/** One turn notices what has changed, and one half a minute later tells it. */
export async function halfAMinute(world: World, bySchedule = false) {
  await mailTurn(world, 0, bySchedule);
  await mailTurn(world, 30, bySchedule);
}
