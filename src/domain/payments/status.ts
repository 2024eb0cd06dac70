import { wakeRuns } from '../../engine/change-runs.ts';
import type { Problem } from '../../engine/model/outcomes.ts';
import type { Priority } from '../../engine/model/tables.ts';
import type { Work } from '../../engine/work.ts';
import { type Database, json, now } from '../../platform/database/database.ts';
import { recordEvent } from '../accounts/events.ts';
import { refreshComment } from '../bookings/delivery/update-comment.ts';
import { tellChannel } from '../channels/endpoints/channel-events.ts';
import { type ShareNews, updateShares } from './share-status.ts';
import { asSeenBy, bookingsOf } from './shares.ts';
import { IN_WINDOW, PAID, type Payment, type PaymentStatus } from './tables.ts';
import { paidStatus, viewPayment } from './view.ts';

export const paymentKey = (id: string) => `payment:${id}`;

export const readPayment = (db: Database, id: string) =>
  db.selectFrom('payments').selectAll().where('id', '=', id).executeTakeFirstOrThrow();

export const lockPayment = (db: Database, id: string) =>
  db.selectFrom('payments').selectAll().where('id', '=', id).forNoKeyUpdate().executeTakeFirstOrThrow();

/** Wakes the payment's run, or starts one if none is waiting. */
export async function wakePayment(
  work: Work,
  { id, account }: Pick<Payment, 'id' | 'account'>,
  priority: Priority = 'urgent',
): Promise<void> {
  const run = { workflow: 'follow-payment', key: paymentKey(id) };
  const woken = await wakeRuns(work, run);
  if (woken.length === 0) await work.start({ ...run, account, input: { paymentId: id }, priority });
}

export interface Move {
  from: PaymentStatus[];
  to: PaymentStatus;
  problem?: Problem | undefined;
  set?: Partial<Pick<Payment, 'pspReference' | 'route' | 'cardStored' | 'reviewAt' | 'nothingOwed'>>;
  /** The channel is told even if the status and the problem stay the same. */
  hasNewAmounts?: boolean;
  share?: ShareNews;
}

/** The only way a status changes. It is conditional, so a late or repeated result cannot move a payment back. */
export async function move(
  work: Work,
  id: string,
  { from, to, problem, set, hasNewAmounts, share }: Move,
): Promise<boolean> {
  const { db } = work;
  const before = await lockPayment(db, id);
  if (!from.includes(before.status)) return false;
  // The steps measure their maximum wait from `updatedAt`, so it changes only when the status does.
  const updatedAt = to === before.status ? undefined : now;
  const after = await db
    .updateTable('payments')
    .set({ ...set, status: to, problem: problem ? json(problem) : null, updatedAt })
    .where('id', '=', id)
    .returningAll()
    .executeTakeFirstOrThrow();
  const hasShareChanged = after.hasShares && (await updateShares(work, after, share));

  const isNews = to !== before.status || problem?.message !== before.problem?.message;
  if (isNews || hasNewAmounts || hasShareChanged)
    await tellChannel(work, before, 'payment.changed', await viewPayment(db, id));
  // The front desk reads the same until the capture, unless something goes wrong.
  const isRoutine =
    IN_WINDOW.includes(before.status) &&
    IN_WINDOW.includes(to) &&
    !problem &&
    !before.problem &&
    !hasShareChanged;
  for (const confirmation of isRoutine ? [] : await bookingsOf(db, before))
    await refreshComment(work, { account: before.account, confirmation });
  // A declined card is normal. Operators are alerted only to a problem with money that a booking relies on.
  if (
    isNews &&
    before.confirmation &&
    before.pspReference &&
    problem &&
    to !== 'pending' &&
    to !== 'refused'
  ) {
    await recordEvent(work, before.account, 'payment.failed', {
      payment: id,
      confirmation: before.confirmation,
      ...problem,
    });
  }
  return true;
}

/** Moves what one booking has of a payment: all of it, or its share. */
export async function moveForBooking(
  work: Work,
  id: string,
  confirmation: string,
  change: Move,
): Promise<void> {
  const payment = await lockPayment(work.db, id);
  if (!payment.hasShares) return void (await move(work, id, change));
  const { from, to, problem, set: { nothingOwed, ...set } = {} } = change;
  if (!from.includes((await asSeenBy(work.db, payment, confirmation)).status)) return;
  // The waits for a share's capture count from its own start, which may be long after that of the first share.
  if (!from.includes(to))
    await work.db.updateTable('payments').set({ updatedAt: now }).where('id', '=', id).execute();
  await move(work, id, {
    from: ['authorised', 'capturing'],
    to: to === 'capturing' ? to : payment.status,
    set,
    share: { confirmation, problem, nothingOwed },
  });
}

/** Brings a locked payment in line with its refunds. One that has failed stays so. */
export async function followRefunds(
  work: Work,
  { id, status, problem }: Payment,
  news: Pick<Move, 'hasNewAmounts'> = {},
): Promise<void> {
  const to = PAID.includes(status) ? await paidStatus(work.db, id) : status;
  await move(work, id, { from: [status], to, problem: problem ?? undefined, ...news });
}
