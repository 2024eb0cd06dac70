import { z } from 'zod';
import { type Actor, audit } from '../../platform/database/audit.ts';
import type { Database } from '../../platform/database/database.ts';
import { isLoopback } from '../../platform/settings.ts';
import type { Channel } from '../channels/schemas.ts';
import { ROUTES } from './tables.ts';

const origin = z
  .string()
  .refine((text) => {
    const url = URL.canParse(text) ? new URL(text) : undefined;
    const isSecure = url?.protocol === 'https:' || (url?.protocol === 'http:' && isLoopback(url.hostname));
    return isSecure && url.href === `${url.origin}/`;
  }, 'must be an origin such as https://shop.example, without a path')
  .overwrite((text) => (URL.canParse(text) ? new URL(text).origin : text));

export const channelPaySchema = z.strictObject({
  payments: z.boolean().default(false),
  refunds: z.boolean().default(false),
  charges: z.boolean().default(false).describe('Charging stored cards, and making payment links'),
  returnOrigins: z.array(origin).max(50).default([]).describe('Where guests may be sent after 3-D Secure'),
  handOver: z
    .enum(ROUTES)
    .default('folio')
    .describe('`booking`: pass the authorisation inside a new booking where possible'),
});

export type ChannelPay = z.output<typeof channelPaySchema>;

export async function channelPay(db: Database, channelId: string): Promise<ChannelPay> {
  const stored = db
    .selectFrom('payChannels')
    .select(['payments', 'refunds', 'charges', 'returnOrigins', 'handOver'])
    .where('channelId', '=', channelId);
  return (await stored.executeTakeFirst()) ?? channelPaySchema.parse({});
}

export function saveChannelPay(
  pool: Database,
  actor: Actor,
  { id, account }: Pick<Channel, 'id' | 'account'>,
  pay: ChannelPay,
) {
  return pool.transaction().execute(async (db) => {
    await db
      .insertInto('payChannels')
      .values({ channelId: id, ...pay })
      .onConflict((conflict) => conflict.column('channelId').doUpdateSet(pay))
      .execute();
    await audit(db, actor, 'channel.pay_changed', account, { id, ...pay });
    return pay;
  });
}
