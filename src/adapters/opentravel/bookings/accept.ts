import { confirmationFor } from '../../../domain/bookings/identifiers.ts';
import { acceptBookings } from '../../../domain/bookings/intake/intake.ts';
import { withOwnNumbers } from '../../../domain/bookings/intake/shared-numbers.ts';
import { hashesOf } from '../../../domain/bookings/intake/versions.ts';
import type { BookingMessage, Warning } from '../../../domain/bookings/model.ts';
import { lockBooking, readRecord } from '../../../domain/bookings/record.ts';
import type { Work } from '../../../engine/work.ts';
import { Refusal } from '../../../platform/refusal.ts';
import type { Stamp } from '../reader/notices.ts';
import { isEarlier, judge, type Verdict, type Version } from '../reader/ordering.ts';
import { Fault } from '../xml/faults.ts';
import { takeCancellations } from './early-cancellations.ts';
import { readPast, storeStamps } from './history.ts';
import { cancelsPart, checkKnown, checkWhole, keepingGuests } from './partial.ts';
import type { Translated } from './translate.ts';

/** What became of a reservation, and the warnings of what was booked from it. */
export interface Outcome extends Pick<BookingMessage, 'warnings'> {
  verdict: Verdict;
  confirmation: string;
}

interface Entry extends Pick<Translated, 'hotel' | 'confirmation'> {
  message: BookingMessage;
  stamp: Stamp;
}

const nothingToBook = ({ notice }: Translated) =>
  new Fault('missing', 'The reservation has no RoomStay, so there is nothing to book from.', notice.id);

/** Returns the warnings of each entry. There must be at most one entry for each booking. */
async function store(work: Work, entries: Entry[]): Promise<Warning[][]> {
  if (entries.length === 0) return [];
  const messages = entries.map(({ hotel, message, stamp }) => {
    const isChange = stamp.action !== 'create';
    // A create's TimeStamp is not a modification time. Using it would make us search apaleo for every new
    // booking first.
    const moment = stamp.modifiedAt ?? (isChange ? stamp.sentAt : undefined);
    const content =
      isChange || message.content.status === 'cancelled'
        ? message.content
        : { ...message.content, isSentAsNew: true as const };
    const time = { modifiedAt: moment && new Date(moment.ms), isTimeOfSending: !stamp.modifiedAt };
    return { hotel, message: { ...message, content, isChange, ...time } };
  });
  const accepted = await acceptBookings(work, messages);
  await storeStamps(work.db, entries);
  return accepted.map(({ warnings }) => warnings);
}

/** Creates the new bookings in one batch. If a cancellation arrived before its booking, it is the first revision. */
async function openBookings(work: Work, items: Translated[]): Promise<Map<Translated, Outcome>> {
  const firsts = new Map<string, Translated>();
  for (const item of items)
    if (!item.isKnown && !firsts.has(item.confirmation)) firsts.set(item.confirmation, item);
  const cancellations = await takeCancellations(work.db, [...firsts.values()]);

  const entries = [...firsts.values()].map((item): Entry => {
    const { message, notice, number } = item;
    const stamp = cancellations.get(item.confirmation);
    if (stamp)
      return { ...item, stamp, message: { id: number, content: { status: 'cancelled' }, warnings: [] } };
    if (!message) throw nothingToBook(item);
    checkKnown(notice);
    return { ...item, message, stamp: notice.stamp };
  });
  const warnings = await store(work, entries);
  const outcomes = new Map<Translated, Outcome>();
  for (const [index, item] of [...firsts.values()].entries())
    if (!cancellations.has(item.confirmation))
      outcomes.set(item, {
        verdict: 'applied',
        confirmation: item.confirmation,
        warnings: warnings[index] ?? [],
      });
  return outcomes;
}

/** The reservation as one of the bookings that share its number, if it does not mean the first of them. */
async function withOwnNumber({ db }: Work, item: Translated): Promise<Translated> {
  const { hotel, message, notice } = item;
  // Our own confirmation in the message leaves no doubt.
  if (!message || notice.references.includes(item.confirmation)) return item;
  const [meant] = await withOwnNumbers(db, [{ hotel, message }]);
  if (meant instanceof Refusal) throw new Fault('unsafe', meant.message, notice.id);
  return meant ? { ...item, ...meant, confirmation: confirmationFor(hotel, meant.message.id) } : item;
}

/** A change ends a hold. If it was sent before the held cancellation and only came late, the question stays open. */
async function holdAgain(
  work: Work,
  item: Translated,
  id: string,
  { hash: _, ...stamp }: Version,
): Promise<void> {
  const message: BookingMessage = { id, content: { status: 'cancelled' }, warnings: [], verdict: 'held' };
  await store(work, [{ ...item, message, stamp }]);
}

/** Compares a reservation with its booking's earlier versions, and stores it unless it is a repeat. */
async function acceptFurther(work: Work, posted: Translated): Promise<Outcome> {
  const item = await withOwnNumber(work, posted);
  const { confirmation, notice } = item;
  const { stamp } = notice;
  const booking = await lockBooking(work.db, confirmation);
  if (!booking && item.message?.sharedNumber) {
    const [warnings = []] = await store(work, [{ ...item, message: item.message, stamp }]);
    return { verdict: 'applied', confirmation, warnings };
  }
  if (!booking) throw new Error(`The booking ${confirmation} was removed while its message was read.`);
  if (!item.message) {
    if (booking.status === 'confirmed') return { verdict: 'repeat', confirmation, warnings: [] };
    throw nothingToBook(item);
  }

  const record = await readRecord(work.db, confirmation);
  const message = stamp.action === 'change' ? keepingGuests(record.content, item.message) : item.message;
  const hashes = hashesOf(message);
  const past = await readPast(work.db, booking, hashes);
  const isPartial = cancelsPart(notice, record, past.mostRooms) || undefined;
  const judged = judge({ ...stamp, isPartial, hash: hashes.join() }, past);
  const verdict = isPartial && judged === 'applied' ? 'held' : judged;
  if (verdict === 'applied') checkWhole(item, record);
  // The answer to the first try may have been lost, so a repeat gets the same warnings.
  const [warnings = message.warnings] =
    verdict === 'repeat'
      ? [past.warningsOfTwin]
      : await store(work, [{ ...item, message: { ...message, verdict }, stamp: { ...stamp, isPartial } }]);
  const { waiting } = past;
  if (waiting?.isPartial && verdict === 'applied' && stamp.action !== 'cancel' && isEarlier(stamp, waiting))
    await holdAgain(work, item, message.id, waiting);
  if (waiting?.isPartial && isPartial && verdict === 'repeat')
    return { verdict: 'held', confirmation, warnings };
  // A cancellation that is resent after a reinstatement cancels nothing, so it is reported as outdated.
  const isOverruled = verdict === 'repeat' && stamp.action === 'cancel' && booking.status === 'confirmed';
  return { verdict: isOverruled ? 'outdated' : verdict, confirmation, warnings };
}

export async function acceptAll(work: Work, items: Translated[]): Promise<Map<Translated, Outcome>> {
  const outcomes = await openBookings(work, items);
  // Every batch locks bookings in this order, to avoid deadlocks. Reservations of one booking keep their order.
  for (const item of items.toSorted((a, b) => a.confirmation.localeCompare(b.confirmation)))
    if (!outcomes.has(item)) outcomes.set(item, await acceptFurther(work, item));
  return outcomes;
}
