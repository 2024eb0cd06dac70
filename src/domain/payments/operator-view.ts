import { z } from 'zod';
import type { Database } from '../../platform/database/database.ts';
import { line } from '../../platform/fields.ts';
import { listedPaymentSchema, pageOfPayments, paymentFilter } from './list.ts';
import { selectPayments } from './view.ts';

export const operatorPaymentSchema = listedPaymentSchema
  .extend({ account: z.string(), channel: z.string() })
  .meta({ id: 'OperatorPayment' });

export const paymentQuery = z.object({ account: line(64).optional(), ...paymentFilter.shape });

export function listPayments(db: Database, { account, ...filter }: z.output<typeof paymentQuery>) {
  const payments = selectPayments(db).where((eb) => eb.and({ account }));
  return pageOfPayments(payments, filter, (row) => ({ account: row.account, channel: row.channelId }));
}
