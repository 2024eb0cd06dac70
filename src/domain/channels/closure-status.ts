import { setTimeout as sleep } from 'node:timers/promises';
import { sql } from 'kysely';
import { z } from 'zod';
import { isPending } from '../../engine/model/tables.ts';
import type { Database } from '../../platform/database/database.ts';

const LONGEST_WAIT_MS = 3000;
const LOOK_AGAIN_MS = 50;

const NOT_TOLD = ['sending', 'failing', 'no_endpoint'] as const;
const MEANINGS =
  '`sending`: the partner has not answered yet. `failing`: its endpoint does not take the closure. ' +
  '`no_endpoint`: it has no endpoint that takes ARI';

export const closureSchema = z.object({
  status: z.enum(['confirmed', ...NOT_TOLD]).describe(MEANINGS),
  since: z.date(),
  removesEndpoint: z.boolean().describe('The endpoint is removed once it has confirmed'),
});

export type Closure = z.output<typeof closureSchema>;

export const channelNotToldSchema = z.object({
  id: z.string(),
  name: z.string(),
  reason: z.enum(NOT_TOLD).describe(MEANINGS),
});

export type ChannelNotTold = z.output<typeof channelNotToldSchema>;

export const WHY_NOT_TOLD: Record<ChannelNotTold['reason'], string> = {
  sending: 'The partner has not answered yet.',
  failing: "The partner's URL does not take our calls.",
  no_endpoint: 'The partner has no URL that takes rates and availability.',
};

/** The channels whose rooms are closed, of one account or by id, with how far each partner has been told. */
export async function closuresOf(db: Database, which: { account: string } | { ids: string[] }) {
  const { rows } = await sql<Closure & { id: string; name: string }>`
    select id, name, closed_since as since, coalesce(removing, false) as removes_endpoint,
      case
        when unconfirmed.hotels is null then 'confirmed'
        when ari is not true then 'no_endpoint'
        when exists (
          select from unnest(unconfirmed.hotels) hotel where not exists (
            select from runs where key = 'feed:' || channels.id || ':' || hotel and workflow = 'push-ari'
              and (${isPending} or state = 'running') and problem ->> 'code' is distinct from 'partner_unavailable')
        ) then 'failing'
        else 'sending'
      end as status
    from channels
    left join channel_endpoints on channel_id = id
    cross join lateral (
      select array_agg(hotel) as hotels from channel_hotels where channel_id = channels.id and not closure_confirmed
    ) unconfirmed
    where closed_since is not null and removed_at is null
      and ${'ids' in which ? sql`id = any(${which.ids})` : sql`account = ${which.account}`}
    order by id
  `.execute(db);
  return rows;
}

/** The partners that should have stopped selling the account's rooms, and have not confirmed it. */
export async function channelsNotTold(db: Database, account: string): Promise<ChannelNotTold[]> {
  return (await closuresOf(db, { account })).flatMap(({ id, name, status }) =>
    status === 'confirmed' ? [] : [{ id, name, reason: status }],
  );
}

/** Gives partners a moment to answer, so that whoever closed the rooms learns the result at once. */
export async function awaitClosures(db: Database, which: Parameters<typeof closuresOf>[1]): Promise<void> {
  const until = performance.now() + LONGEST_WAIT_MS;
  while ((await closuresOf(db, which)).some(({ status }) => status === 'sending')) {
    if (performance.now() > until) return;
    await sleep(LOOK_AGAIN_MS);
  }
}
