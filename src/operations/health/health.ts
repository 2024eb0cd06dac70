import { z } from 'zod';
import type { Database } from '../../platform/database/database.ts';
import { PARTIES, TOPICS, VERDICT_STATUSES } from './rules/rule.ts';
import { type Verdict, verdictsOf } from './verdict.ts';

export const HEALTH_STATUSES = ['ok', ...VERDICT_STATUSES] as const;

export const verdictSchema = z
  .object({
    account: z.string(),
    key: z.string().describe('Unique within the account, and the same for as long as this is wrong'),
    cause: z.string(),
    topic: z.enum(TOPICS),
    status: z.enum(VERDICT_STATUSES),
    channel: z.object({ id: z.string(), name: z.string() }).optional(),
    since: z.date(),
    count: z.number(),
    reason: z.string(),
    detail: z.string().optional().describe('What the partner, apaleo or Adyen answered last'),
    meaning: z.string().describe('For the hotel'),
    who: z.enum(PARTIES).describe('Who can mend it'),
    advice: z.string(),
    route: z.string().describe("The page of the hotel's console on which to mend it"),
    isDismissible: z.boolean(),
  })
  .meta({ id: 'Verdict' });

export type PublicVerdict = z.output<typeof verdictSchema>;

export const healthSchema = z
  .object({
    status: z.enum(HEALTH_STATUSES),
    since: z.date().optional(),
    reason: z.string().optional(),
    verdicts: z.array(verdictSchema).optional().describe('All that is wrong. The first gives the status'),
  })
  .meta({ id: 'Health' });

export type Health = z.output<typeof healthSchema>;

export const presentVerdict = (verdict: Verdict): PublicVerdict => verdictSchema.parse(verdict);

export const reasonWithDetail = ({ reason, detail }: PublicVerdict) =>
  detail ? `${reason} (${detail})` : reason;

function summarise(verdicts: Verdict[]): Health {
  const [first] = verdicts;
  if (!first) return { status: 'ok' };
  const { status, since } = first;
  return { status, since, reason: reasonWithDetail(first), verdicts: verdicts.map(presentVerdict) };
}

/** An account's verdict is not the channel's fault, so it makes the channel `behind` and not `failing`. */
export function verdictsOnChannel(verdicts: Verdict[], channelId: string): Verdict[] {
  const inherited = verdicts
    .filter(({ affects }) => affects.includes(channelId))
    .map((verdict): Verdict => (verdict.status === 'failing' ? { ...verdict, status: 'behind' } : verdict));
  return [...verdicts.filter(({ channel }) => channel?.id === channelId), ...inherited].sort(
    (a, b) => VERDICT_STATUSES.indexOf(a.status) - VERDICT_STATUSES.indexOf(b.status),
  );
}

export const channelHealth = (verdicts: Verdict[], channelId: string) =>
  summarise(verdictsOnChannel(verdicts, channelId));

/** An account is judged apart from its channels, each of which has a health of its own. */
export const accountHealth = (verdicts: Verdict[], code: string) =>
  summarise(verdicts.filter(({ account, channel }) => account === code && !channel));

export async function withChannelHealth<Channel extends { id: string; account: string }>(
  db: Database,
  channels: Channel[],
) {
  const verdicts = await verdictsOf(db, [...new Set(channels.map(({ account }) => account))]);
  return channels.map((channel) => ({ ...channel, health: channelHealth(verdicts, channel.id) }));
}

export async function withAccountHealth<Account extends { code: string }>(db: Database, accounts: Account[]) {
  const verdicts = await verdictsOf(
    db,
    accounts.map(({ code }) => code),
  );
  return accounts.map((account) => ({ ...account, health: accountHealth(verdicts, account.code) }));
}

export const healthOfChannel = async (db: Database, { id, account }: { id: string; account: string }) =>
  channelHealth(await verdictsOf(db, account), id);

export const healthOfAccount = async (db: Database, code: string) =>
  accountHealth(await verdictsOf(db, code), code);

/** What somebody has to look at, most serious first. A pause is somebody's choice. */
export const needingAttention = (verdicts: Verdict[]) => verdicts.filter(({ status }) => status !== 'paused');
