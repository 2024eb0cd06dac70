import { z } from 'zod';
import type { Engine } from '../../engine/work.ts';
import { TOPICS } from '../../operations/health/verdict.ts';
import { confirmAddress } from '../../operations/mail/confirmation.ts';
import { MAIL_WORKFLOW } from '../../operations/mail/outbox.ts';
import { chooseMail } from '../../operations/mail/recipients.ts';
import { type Api, listOf } from './api-client.ts';
import { busyRuns } from './seed.ts';

const ADDRESS = 'admin@hotel.example';

interface Seeding {
  engine: Engine;
  account: string;
  sandbox: Api;
  until(isDone: () => Promise<boolean>): Promise<void>;
}

/** Signs the account's member up for mail. The first mail after the link is about the bookings that are held. */
export async function seedMail({ engine, account, sandbox, until }: Seeding): Promise<void> {
  const { db } = engine;
  const member = await db
    .selectFrom('members')
    .select(['account', 'subject'])
    .where('account', '=', account)
    .executeTakeFirstOrThrow();
  const allSent = () =>
    until(async () => !(await busyRuns(db).where('workflow', '=', MAIL_WORKFLOW).executeTakeFirst()));

  if (!(await chooseMail(engine, 'cli:demo', member, { address: ADDRESS, topics: [...TOPICS] }))) return;
  await allSent();
  const { items } = await sandbox.call(listOf(z.object({ text: z.string() })), '/_sandbox/mail');
  await confirmAddress(engine, items[0]?.text.match(/token=(\S+)/)?.[1] ?? '');
  await allSent();
}
