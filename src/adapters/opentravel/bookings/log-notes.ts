import type { Subject } from '../../../domain/channels/messages/entry.ts';
import type { RequestNote } from '../../../domain/channels/messages/request-note.ts';
import type { BookingRefusal } from '../../../domain/channels/messages/tables.ts';
import type { Notice } from '../reader/notices.ts';
import { type Cause, Fault } from '../xml/faults.ts';
import type { Receipt } from './answers.ts';

// What the message log is told about an OpenTravel message.

const REASONS_NAMED = 10;

const PROBLEM_CODES: Partial<Record<Cause, string>> = {
  unreadable: 'bad_request',
  inactiveHotel: 'channel_inactive',
};

export const subjectsIn = (read: (Notice | Fault)[]): Subject[] =>
  read.map((item) =>
    item instanceof Fault ? { number: item.recordId } : { number: item.id, hotel: item.hotel },
  );

export const noteOfReceipts = (receipts: Receipt[]): RequestNote => ({
  subjects: receipts.map(({ id, booking }) => ({ number: id, ...booking })),
  applied: receipts.filter(({ isApplied }) => isApplied).map(({ id }) => id),
});

export function problemOf(faults: Fault[], problemCode?: string) {
  const code = problemCode ?? (faults[0] && PROBLEM_CODES[faults[0].kind]) ?? 'invalid_input';
  const reasons = faults
    .slice(0, REASONS_NAMED)
    .map(({ recordId, message }) => (recordId && faults.length > 1 ? `${recordId}: ${message}` : message));
  return { code, detail: reasons.join(' ') };
}

/** The latest reason for each id. Faults without an id are under the empty string. */
export function refusalsOf(faults: Fault[], read: (Notice | Fault)[]): BookingRefusal[] {
  const hotels = new Map(read.flatMap((item) => (item instanceof Fault ? [] : [[item.id, item.hotel]])));
  const byNumber = new Map(faults.map(({ recordId = '', message }) => [recordId, message]));
  return [...byNumber].map(([number, reason]) => ({ number, reason, hotel: hotels.get(number) ?? null }));
}
