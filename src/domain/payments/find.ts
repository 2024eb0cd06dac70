import type { Database } from '../../platform/database/database.ts';
import { uuid } from '../../platform/fields.ts';
import { notFound } from '../../platform/refusal.ts';

/** With `keyId`, another partner's payment looks exactly like none. */
export async function findPayment(db: Database, id: string, keyId?: string) {
  let query = db.selectFrom('payments').selectAll().where('id', '=', id);
  if (keyId) {
    const channels = db
      .selectFrom('apiKeyChannels')
      .innerJoin('channels', 'channels.id', 'apiKeyChannels.channelId')
      .select('channelId');
    query = query.where(
      'channelId',
      'in',
      channels.where((eb) => eb.and({ keyId, active: true })),
    );
  }
  const payment = uuid.safeParse(id).success ? await query.executeTakeFirst() : undefined;
  if (!payment) throw notFound('such payment');
  return payment;
}
