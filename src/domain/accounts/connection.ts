import { Blocked, type Condition } from '../../engine/model/outcomes.ts';
import type { Work } from '../../engine/work.ts';
import type { Database } from '../../platform/database/database.ts';
import { notFound, Refusal } from '../../platform/refusal.ts';
import type { AccountStatus } from './tables.ts';

export interface ConnectionHooks {
  /** Closes or opens the account's rooms on its channels, after its status has changed. */
  afterChange(work: Work, account: string): Promise<void>;
}

declare module '../../engine/work.ts' {
  interface Hooks {
    connection: ConnectionHooks;
  }
}

export async function statusOf(db: Database, account: string): Promise<AccountStatus | undefined> {
  return (await db.selectFrom('accounts').select('status').where('code', '=', account).executeTakeFirst())
    ?.status;
}

export const connectedAccounts = (db: Database) =>
  db.selectFrom('accounts').select('code').where('status', '=', 'connected');

export function connected(account: string): Condition {
  return { name: `connected:${account}`, isMet: async (db) => (await statusOf(db, account)) === 'connected' };
}

/** The account has no usable grant. A run that meets this waits until the hotel connects again. */
export class NotConnected extends Blocked {
  constructor(account: string, status: AccountStatus | undefined) {
    const problem =
      status === 'must_reconnect'
        ? { code: 'must_reconnect', message: `apaleo no longer accepts the gateway's access to ${account}.` }
        : { code: 'account_disconnected', message: `${account} is not connected.` };
    const advice = 'The work resumes when a member of the account clicks "Connect apaleo".';
    super({ ...problem, message: `${problem.message} ${advice}` }, connected(account));
  }
}

export async function requireConnected(db: Database, account: string): Promise<void> {
  const status = await statusOf(db, account);
  if (!status) throw notFound(`account ${account}`);
  if (status === 'connected') return;
  const { problem } = new NotConnected(account, status);
  throw new Refusal(409, problem.code, problem.message);
}

type SetUpWorkflow = 'load-catalog' | 'subscribe-to-events' | 'subscribe-to-ari';

/** All work on an account's set-up shares this key, so nothing subscribes while a disconnect cleans up. */
export const setUpKey = (account: string) => `set-up:${account}`;

export function startSetUp(
  work: Work,
  account: string,
  workflow: SetUpWorkflow,
  priority: 'live' | 'bulk' = 'live',
) {
  return work.start({ workflow, account, key: setUpKey(account), priority, unless: 'queued' });
}

/** Starts runs that reload the account's properties and rate plans and repair its subscriptions. */
export async function startFullSetUp(work: Work, account: string, priority: 'live' | 'bulk' = 'live') {
  for (const workflow of ['load-catalog', 'subscribe-to-events', 'subscribe-to-ari'] as const) {
    await startSetUp(work, account, workflow, priority);
  }
}
