import { acceptBookings } from '../bookings/intake.ts';
import type { BookingMessage } from '../bookings/model.ts';
import { lockBooking, readRecord } from '../bookings/record.ts';
import type { BookingRow } from '../bookings/tables.ts';
import type { Work } from '../engine/work.ts';
import type { Receipt } from '../formats/opentravel/answers.ts';
import { Fault } from '../formats/opentravel/faults.ts';
import type { Stamp } from '../formats/opentravel/notices.ts';
import { judge, type Verdict } from '../formats/opentravel/ordering.ts';
import { hashContent } from '../platform/content.ts';
import { json } from '../platform/database/database.ts';
import { takeCancellation } from './early-cancellations.ts';
import { readPast } from './history.ts';
import type { Target } from './locate.ts';
import { checkWhole, namesNobody, withGuestsOf } from './partial.ts';
import type { Translated } from './translate.ts';

const REMARKS: Partial<Record<Verdict, string>> = {
  outdated: 'A newer message about this booking is in force, so this one changed nothing.',
  held: 'The booking is cancelled, and this message is not provably newer. It is held until a person decides.',
};

async function store(work: Work, { hotel, confirmation }: Target, message: BookingMessage, stamp: Stamp) {
  const isChange = stamp.action !== 'create';
  // A create's TimeStamp is no version's time, and would have every new booking looked for in apaleo first.
  const moment = stamp.modifiedAt ?? (isChange ? stamp.sentAt : undefined);
  const modifiedAt = moment && new Date(moment.ms);
  await acceptBookings(work, [{ hotel, message: { ...message, isChange, modifiedAt } }]);
  await work.db
    .insertInto('otaStamps')
    .values((eb) => ({
      confirmation,
      seq: eb.selectFrom('bookings').select('lastSeq').where('confirmation', '=', confirmation),
      stamp: json(stamp),
    }))
    .onConflict((conflict) => conflict.doNothing())
    .execute();
}

/** The booking, locked. One that is new begins with the cancellation that overtook it, if there was one. */
async function openBooking(work: Work, target: Target): Promise<BookingRow | undefined> {
  const booking = await lockBooking(work.db, target.confirmation);
  const cancellation = !booking && (await takeCancellation(work.db, target));
  if (!cancellation) return booking;
  await store(
    work,
    target,
    { id: target.number, content: { status: 'cancelled' }, warnings: [] },
    cancellation,
  );
  return lockBooking(work.db, target.confirmation);
}

async function acceptFurther(work: Work, booking: BookingRow, item: Translated, given: BookingMessage) {
  const { stamp } = item.notice;
  const [past, record] = [await readPast(work.db, booking), await readRecord(work.db, booking.confirmation)];
  const keepsGuests = stamp.action === 'change' && namesNobody(given.content);
  const message = keepsGuests ? withGuestsOf(record.content, given) : given;
  const verdict = judge({ ...stamp, hash: hashContent(message.content).toString('hex') }, past);
  if (verdict === 'applied') checkWhole(item, record, past.mostRooms);
  if (verdict !== 'repeat') await store(work, item, { ...message, verdict }, stamp);
  // A cancellation that is sent again after a reinstatement cancels nothing either.
  const isOverruled = verdict === 'repeat' && stamp.action === 'cancel' && booking.status === 'confirmed';
  return { message, verdict: isOverruled ? 'outdated' : verdict };
}

async function acceptFirst(work: Work, item: Translated, message: BookingMessage) {
  checkWhole(item, undefined, 0);
  await store(work, item, message, item.notice.stamp);
  return { message, verdict: 'applied' as const };
}

/** Places one reservation among what its booking has had, and stores it unless it is a repeat. */
export async function accept(work: Work, item: Translated): Promise<Receipt> {
  const { notice, hotel, confirmation, unmapped } = item;
  const { id, stamp } = notice;
  const receipt = { id, action: stamp.action, booking: { hotel: hotel.hotel, confirmation } };
  const booking = await openBooking(work, item);
  if (!item.message) {
    if (booking?.status === 'confirmed') return { ...receipt, isOutdated: false, warnings: [] };
    throw new Fault('missing', 'The reservation has no RoomStay, so there is nothing to book from.', id);
  }

  const { message, verdict } = await (booking
    ? acceptFurther(work, booking, item, item.message)
    : acceptFirst(work, item, item.message));
  const remark = REMARKS[verdict];
  const warnings = [
    ...unmapped.map(
      (code) => `The channel has no mapping for ${code}. The booking is kept, and goes through once it has.`,
    ),
    ...message.warnings.map(({ path, message }) =>
      /^[a-z]/.test(message) ? `${path} ${message}.` : message,
    ),
  ];
  return { ...receipt, isOutdated: verdict === 'outdated', warnings: remark ? [remark] : warnings };
}
