import { Decimal } from 'decimal.js';
import { z } from 'zod';
import { toAmount } from '../../../platform/money.ts';
import { Refusal } from '../../../platform/refusal.ts';
import type { BookingRecord } from '../../bookings/record.ts';
import { SYNC_STATES, viewBooking } from '../../bookings/views/view.ts';
import { channelPay } from '../channel-pay.ts';
import { merchantOf, type PaymentParts, requirePaymentScopes } from '../merchant.ts';
import type { FolioReader } from './folio-reader.ts';
import { notInApaleo, paidIn } from './folios.ts';
import { type GoingBack, withMoneyGoingBack } from './going-back.ts';
import { openAmounts, type RoomAmounts } from './open-amounts.ts';

const amounts = {
  total: z.string().describe('What the folios charge, with taxes, extras and fees'),
  paid: z.string().describe('Online or at the hotel, less refunds'),
  pending: z.string().describe('Payments, charges and links that have not ended'),
  open: z.string().describe('What is left to pay after `paid` and `pending`'),
  refunding: z.string().describe('Refunds that have not ended'),
  takenBack: z.string().describe("Of `paid`, what the guest's bank has taken back, or may have"),
  overpaid: z.string().describe('What was paid above `total`, less `refunding` and `takenBack`'),
};

const cancellation = z.object({
  fee: z.string().describe('What cancelling now would cost'),
  refund: z.string().describe('What would then be overpaid. It is not refunded by itself'),
  open: z.string().describe('What would then be left to pay'),
});

const policy = z.object({
  from: z.string().describe('Cancelling is free before this time'),
  fee: z.string().describe('What it costs from then on'),
  description: z.string().optional(),
});

const roomSchema = z.object({
  reservation: z.string().describe("apaleo's id"),
  roomId: z.string().optional(),
  status: z.string().describe("apaleo's"),
  ...amounts,
  ifCancelled: cancellation.optional().describe('Absent if the room cannot be cancelled'),
  cancellation: policy.optional(),
});

export const balanceSchema = z
  .object({
    confirmation: z.string(),
    status: z.enum(['confirmed', 'cancelled']),
    sync: z.enum(SYNC_STATES).describe('Unless it is `synced`, the figures lack the newest revision'),
    currency: z.string(),
    ...amounts,
    ifCancelled: cancellation
      .optional()
      .describe('For all the rooms that can be cancelled. Absent if none can'),
    rooms: z.array(roomSchema),
  })
  .meta({ id: 'Balance' });

const paidOn = ({ payments, refunds }: RoomAmounts) => paidIn(payments, refunds);

const policyOf = ({ terms }: RoomAmounts) =>
  (terms.status === 'Confirmed' && terms.cancellationFee) || undefined;

function feeOf(room: RoomAmounts, now: Date): Decimal | undefined {
  const terms = policyOf(room);
  return terms && new Decimal(Date.parse(terms.dueDateTime) <= +now ? terms.fee.amount : 0);
}

/** The figures of one room, or of all. */
function figuresOf(
  rooms: (RoomAmounts & GoingBack)[],
  { pending, open }: Pick<RoomAmounts, 'pending' | 'open'>,
  currency: string,
  now: Date,
) {
  const sum = (of: (room: RoomAmounts & GoingBack) => Decimal.Value) => Decimal.sum(0, ...rooms.map(of));
  const shown = (amount: Decimal) => toAmount(Decimal.max(0, amount), currency);
  const [paid, balance] = [sum(paidOn), sum((room) => room.balance)];
  const balanceAfter = sum((room) => feeOf(room, now)?.negated().plus(paidOn(room)) ?? room.balance);
  const [refunding, takenBack] = [sum((room) => room.refunding), sum((room) => room.takenBack)];
  const goingBack = refunding.plus(takenBack);
  const ifCancelled = {
    fee: shown(sum((room) => feeOf(room, now) ?? 0)),
    refund: shown(balanceAfter.minus(goingBack)),
    open: shown(balanceAfter.negated()),
  };
  return {
    total: shown(paid.minus(balance)),
    paid: shown(paid),
    pending: shown(pending),
    open: shown(open),
    refunding: shown(refunding),
    takenBack: shown(takenBack),
    overpaid: shown(balance.minus(goingBack)),
    ifCancelled: rooms.some(policyOf) ? ifCancelled : undefined,
  };
}

export async function readBalance(
  parts: PaymentParts,
  reader: FolioReader,
  booking: BookingRecord,
): Promise<z.output<typeof balanceSchema>> {
  const { db, engine } = parts;
  const { confirmation, status, currency, hotel, reservations } = booking;
  await merchantOf(parts, booking);
  const { payments, charges } = await channelPay(db, booking.channelId);
  if (!payments && !charges)
    throw new Refusal(
      403,
      'payments_not_allowed',
      `The hotel ${hotel} has not allowed this channel to take payments.`,
    );
  await requirePaymentScopes(parts, booking);
  const { sync } = await viewBooking(db, confirmation);
  // A booking that was cancelled before it reached apaleo owes nothing.
  if (reservations.length === 0 && !(status === 'cancelled' && sync === 'synced')) throw notInApaleo();

  const whole = await openAmounts(db, confirmation, await reader.read('balances', booking));
  const rooms = await withMoneyGoingBack(db, booking, whole.rooms);
  const now = engine.clock.now();
  return {
    confirmation,
    status,
    sync,
    currency,
    ...figuresOf(rooms, whole, currency, now),
    rooms: rooms.map((folio) => {
      const terms = policyOf(folio);
      return {
        reservation: folio.room.apaleoId,
        roomId: folio.room.room?.id,
        status: folio.terms.status,
        ...figuresOf([folio], folio, currency, now),
        cancellation: terms && {
          from: terms.dueDateTime,
          fee: toAmount(terms.fee.amount, currency),
          description: terms.description ?? undefined,
        },
      };
    }),
  };
}
