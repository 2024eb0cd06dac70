import { sql } from 'kysely';
import { DateTime } from 'luxon';
import { ApaleoError } from '../../../clients/apaleo/errors.ts';
import type { TokenisedCard } from '../../../clients/apaleo/secure-host.ts';
import type { Work } from '../../../engine/work.ts';
import { hashContent } from '../../../platform/content.ts';
import { eraseSecrets } from '../../../platform/database/secrets.ts';
import { CARD_SECRET, type CardResult, hasTokens, noteCard, secretOf, startSendingCard } from '../cards.ts';
import type { CardSecrets } from '../model.ts';
import { type BookingRecord, readRecord } from '../record.ts';
import type { Change, ChannelCard } from '../tables.ts';
import { SEND_WITHIN_MS, type SendingParts } from './parts.ts';
import { refreshComment } from './update-comment.ts';

// A new booking takes its card along, because PCI Proxy's documentation has examples only of POST. In every other
// case the booking goes straight to apaleo, and the card follows in an update that has nothing else in it.

export const NOT_INSERTED: CardResult = { state: 'failed', reason: 'The card proxy did not know its token.' };

/** Which hour apaleo expects for a date is not documented. At noon UTC that date has begun everywhere. */
function activationTime(from: string, zone: string): string {
  if (!from.includes('T')) return `${from}T12:00:00Z`;
  return DateTime.fromISO(from, { zone }).toUTC().toFormat("yyyy-MM-dd'T'HH:mm:ss'Z'");
}

async function openCard(
  { db, attempt }: SendingParts,
  { account, confirmation, timeZone }: BookingRecord,
  { seq, terms }: ChannelCard,
): Promise<TokenisedCard | undefined> {
  const secret = await attempt.engine.hooks.cards?.secrets.get(db, account, secretOf(confirmation, seq));
  const { token, holder, ...rest }: CardSecrets = JSON.parse(secret ?? '{}');
  if (!token) return undefined;
  return {
    ...rest,
    token,
    cardHolder: holder,
    cardType: terms.brand,
    isVirtual: terms.virtual,
    activationTime: terms.chargeableFrom && activationTime(terms.chargeableFrom, timeZone),
  };
}

/** The card that this call may take along, if any. */
export async function cardFor(parts: SendingParts, booking: BookingRecord, { bookingId, body }: Change) {
  const { channelCard, currentSeq, number } = booking;
  if (bookingId || channelCard?.state !== 'waiting' || channelCard.seq > currentSeq) return undefined;
  const card = await openCard(parts, booking, channelCard);
  return card && parts.attempt.engine.hooks.cards?.secureHost?.canCarry(card, body, number)
    ? card
    : undefined;
}

/** Whether a call was only put off, so that its failure says nothing about the card or the proxy. */
const wasPutOff = ({ outcome, code }: ApaleoError) =>
  outcome === 'unsent' && code !== 'card_proxy_failed' && code !== 'apaleo_unauthorized';

/** What a failed create means for the card that it carried. Unless apaleo names the card, it is tried again alone. */
export function cardAfterFailure(error: ApaleoError): CardResult | undefined {
  if (wasPutOff(error)) return undefined;
  const isRefused = error.code === 'apaleo_refused' && /card|cvc|expiry/i.test(error.message);
  return isRefused ? { state: 'failed', reason: error.message } : { state: 'late' };
}

/** Sends the card of a booking that apaleo has. This call stores no intent, because sending it twice does no harm. */
export async function sendCard(parts: SendingParts, confirmation: string): Promise<void> {
  const { db, apaleo, attempt } = parts;
  const booking = await readRecord(db, confirmation);
  const { channelCard, channelCode, sent, syncedSeq, hasOpenIntent, reservations } = booking;
  // The delivery of the card's revision starts this workflow again when it is done.
  if (!hasTokens(channelCard) || hasOpenIntent || Math.max(syncedSeq, sent?.seq ?? 0) < channelCard.seq)
    return;
  const note = (result: CardResult) =>
    attempt.commit(async (work) => {
      await noteCard(work.db, confirmation, channelCard.seq, result);
      await refreshComment(work, booking, { isSettled: true });
    });

  const bookingId = reservations.at(-1)?.apaleoBookingId;
  if (!bookingId) return note({ state: 'withheld' });
  // Sending the same card again could overwrite one that the front desk has entered since.
  if (channelCard.sent?.bookingId === bookingId && channelCard.sent.digest === channelCard.digest)
    return note({ state: 'sent', bookingId });
  const card = await openCard(parts, booking, channelCard);
  if (!card) return note({ state: 'withheld' });

  const idempotencyKey = hashContent([attempt.runId, attempt.number]).toString('hex', 0, 16);
  const once = { idempotencyKey, sendBy: Date.now() + SEND_WITHIN_MS };
  const result = await apaleo.sendCard(bookingId, { channelCode, source: sent?.source }, card, once).then(
    (isInserted): CardResult => (isInserted ? { state: 'sent', bookingId } : NOT_INSERTED),
    async (error): Promise<CardResult> => {
      if (!(error instanceof ApaleoError) || wasPutOff(error)) throw error;
      if (error.outcome === 'refused') return { state: 'failed', reason: error.message };
      await note({ state: 'late' });
      throw error;
    },
  );
  await note(result);
}

/** Erases the tokens that have waited too long or lost their booking, and sends those that no run has sent yet. */
export async function sweepCards(work: Work): Promise<void> {
  const { db, clock } = work;
  const kept = await db
    .selectFrom('secrets')
    .leftJoin('bookings', (join) => join.on('confirmation', '=', sql<string>`split_part(name, ':', 2)`))
    .select(['secrets.account', 'name', 'confirmation', 'channelCard', 'erasedAt'])
    .where('name', 'like', `${CARD_SECRET}%`)
    .orderBy('confirmation')
    .execute();
  for (const { account, name, confirmation, channelCard: card, erasedAt } of kept) {
    if (!confirmation || !hasTokens(card) || name !== secretOf(confirmation, card.seq)) {
      await eraseSecrets(db, account, [name]);
      continue;
    }
    const isOver = erasedAt !== null || (card.keptUntil ?? '') < clock.now().toISOString();
    if (isOver) {
      await noteCard(db, confirmation, card.seq, {
        state: 'failed',
        reason: 'Its token was kept for too long.',
      });
      await refreshComment(work, { account, confirmation });
    }
    // A run that finds nothing to send also closes the earlier ones that failed.
    if (isOver || card.state === 'waiting') await startSendingCard(work, { account, confirmation });
  }
}
