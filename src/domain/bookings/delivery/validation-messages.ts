import { sql } from 'kysely';
import type * as apaleo from '../../../clients/apaleo/schemas.ts';
import type { Work } from '../../../engine/work.ts';
import { maskCards } from '../../../platform/card-masking.ts';
import { sameContent } from '../../../platform/content.ts';
import { json } from '../../../platform/database/database.ts';
import { firstCharacters } from '../../../platform/text.ts';
import { tellChannel } from '../../channels/endpoints/channel-events.ts';
import { lockBooking } from '../record.ts';
import type { ValidationMessage } from '../tables.ts';
import { viewBooking } from '../views/view.ts';
import type { DeliveryReceipt } from './ledger.ts';
import { asMoment } from './link.ts';
import type { SendingParts } from './parts.ts';
import { refreshComment } from './update-comment.ts';

// Distribution books a room even if none is free or a restriction forbids it, and its answer says nothing. The
// reason shows only on the reservation. One list of the reservations that have any serves many bookings.

const CATEGORY = 'OfferNotAvailable';
const MOST_MESSAGES = 10;
const LONGEST_MESSAGE = 300;
/** The list may lag, and apaleo's clock may differ from ours, so each read also covers the minutes before. */
const OVERLAP_MS = 120_000;

/** The deliveries of one period share a read, which comes `delayMs` after the first of them. */
export async function startReadingMessages(
  work: Work,
  delivered: Pick<DeliveryReceipt, 'booking' | 'intent'>[],
  delayMs: number,
) {
  const accounts = delivered.flatMap(({ booking, intent }) =>
    intent.change.rooms.length > 0 ? booking.account : [],
  );
  const periodMs = Math.max(delayMs / 2, 1);
  const since = Math.floor(+work.clock.now() / periodMs) * periodMs;
  await work.startAll(
    [...new Set(accounts)].map((account) => ({
      workflow: 'read-validation-messages',
      account,
      key: `validation-messages:${account}:${since}`,
      input: { since },
      priority: 'bulk',
      unless: 'queued',
      delayMs,
    })),
  );
}

const messagesOf = ({ validationMessages = [] }: apaleo.Reservation): ValidationMessage[] =>
  validationMessages
    .filter(({ category = CATEGORY }) => category === CATEGORY)
    .slice(0, MOST_MESSAGES)
    .map(({ code = 'Unknown', message = code }) => ({
      code: firstCharacters(code, LONGEST_MESSAGE),
      message: firstCharacters(maskCards(message).replace(/[\s\p{Cc}]+/gu, ' '), LONGEST_MESSAGE),
    }));

interface Found {
  confirmation: string;
  position: number;
  messages: ValidationMessage[];
}

async function record(work: Work, { confirmation, position, messages }: Found): Promise<void> {
  const booking = await lockBooking(work.db, confirmation);
  const changed = await work.db
    .updateTable('reservations')
    .set({ validationMessages: json(messages) })
    .where((eb) => eb.and({ confirmation, position }))
    .where(sql<boolean>`validation_messages <> ${json(messages)}::jsonb`)
    .returning('position')
    .executeTakeFirst();
  if (!booking || !changed) return;
  await refreshComment(work, booking);
  if (messages.length > 0)
    await tellChannel(work, booking, 'booking.warned', await viewBooking(work.db, confirmation));
}

/** `since` is when the first of the deliveries was made, in epoch milliseconds. */
export async function readValidationMessages(
  { db, apaleo, attempt }: SendingParts,
  account: string,
  since: number,
) {
  const from = asMoment(since - OVERLAP_MS);
  const listed = await apaleo.reservations(
    { dateFilter: 'Modification', from, validationMessageCategory: CATEGORY },
    { withPrices: false },
  );
  const found = new Map(listed.map((reservation) => [reservation.id, messagesOf(reservation)]));
  const ours = db
    .selectFrom('reservations')
    .select(['confirmation', 'position', 'apaleoId', 'validationMessages'])
    .where((eb) => eb.and({ account, state: 'live' }));
  const rooms = await ours
    .where(sql<boolean>`apaleo_id = any(${[...found.keys()]})`)
    // A room that we have changed since may have lost its messages.
    .union(ours.where(sql<boolean>`validation_messages <> '[]' and updated_at >= ${new Date(since)}`))
    .execute();
  for (const { apaleoId, validationMessages, ...room } of rooms) {
    const messages = found.get(apaleoId) ?? [];
    if (!sameContent(messages, validationMessages))
      await attempt.commit((work) => record(work, { ...room, messages }));
  }
}
