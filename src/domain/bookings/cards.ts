import { sql } from 'kysely';
import type { SecureHost } from '../../clients/apaleo/secure-host.ts';
import type { Work } from '../../engine/work.ts';
import { DAY_MS } from '../../platform/clock.ts';
import { hashContent } from '../../platform/content.ts';
import { type Database, json } from '../../platform/database/database.ts';
import { eraseSecrets, type Secrets } from '../../platform/database/secrets.ts';
import { bookingKey } from './identifiers.ts';
import type { BookingMessage, CardSecrets, Warning } from './model.ts';
import { NUMBER_REUSED } from './problems.ts';
import { lockBooking } from './record.ts';
import type { BookingRow, ChannelCard } from './tables.ts';

// A channel's card is kept beside the booking and not in a revision, because many channels send it only once. Its
// tokens are a secret, which is erased as soon as apaleo has the card or has refused it.

declare module '../../engine/work.ts' {
  interface Hooks {
    /** Absent in a command that has no keys. `secureHost` is absent unless a card proxy is set up. */
    cards?: { secrets: Secrets; secureHost: SecureHost | undefined };
  }
}

/** How long tokens wait for a booking that is held, or for a proxy that is down. */
const KEPT_DAYS = 14;

export const CARD_SECRET = 'card:';
export const secretOf = (confirmation: string, seq: number) => `${CARD_SECRET}${confirmation}:${seq}`;

type Owner = Pick<BookingRow, 'account' | 'confirmation'>;

export const hasTokens = (card: ChannelCard | null): card is ChannelCard =>
  card?.state === 'waiting' || card?.state === 'late';

export const startSendingCard = (work: Work, { account, confirmation }: Owner) =>
  work.start({
    workflow: 'send-card',
    account,
    key: bookingKey(confirmation),
    input: { confirmation },
    unless: 'queued',
  });

/** The caller must have locked the booking. */
async function replaceCard(
  db: Database,
  { account, confirmation, channelCard: before }: Owner & Pick<BookingRow, 'channelCard'>,
  card: ChannelCard | null,
): Promise<void> {
  if (hasTokens(before) && !(hasTokens(card) && card.seq === before.seq))
    await eraseSecrets(db, account, [secretOf(confirmation, before.seq)]);
  await db
    .updateTable('bookings')
    .set({ channelCard: card && json(card) })
    .where('confirmation', '=', confirmation)
    .execute();
}

async function warnChannel(db: Database, confirmation: string, seq: number, warning: Warning): Promise<void> {
  await db
    .updateTable('bookingRevisions')
    .set({ warnings: sql`warnings || ${json([warning])}::jsonb` })
    .where((eb) => eb.and({ confirmation, seq }))
    .execute();
}

/** The tokens that the operator's proxy can use, and what the sender must be told of the others. */
function screen(secrets: CardSecrets | undefined, host: SecureHost | undefined): [CardSecrets?, Warning?] {
  if (!secrets?.token) return [];
  const dropped = (name: string, why: string) => ({
    path: `card.${name}`,
    message: `was dropped, because ${why}`,
  });
  const foreign = 'it is not in the form that the card proxy gives out';
  if (!host) return [undefined, dropped('token', 'the gateway has no card proxy')];
  if (!host.proxy.isToken(secrets.token)) return [undefined, dropped('token', foreign)];
  if (secrets.cvcToken === undefined || host.proxy.isCvcToken(secrets.cvcToken)) return [secrets];
  return [{ ...secrets, cvcToken: undefined }, dropped('cvcToken', foreign)];
}

export const namesCard = ({ content }: BookingMessage) =>
  content.status === 'confirmed' && content.card !== undefined;

/** Keeps the card of a message that has just been stored as the revision `seq`. The booking must be locked. */
export async function keepCard(
  work: Work,
  booking: Owner & Pick<BookingRow, 'channelCard'>,
  message: BookingMessage,
  seq: number,
): Promise<void> {
  const { db, hooks, clock } = work;
  const { account, confirmation, channelCard: before } = booking;
  const terms = message.content.status === 'confirmed' ? message.content.card : undefined;
  if (!terms) return;
  const [usable, warning] = screen(message.cardSecrets, hooks.cards?.secureHost);
  if (warning) {
    message.warnings.push(warning);
    await warnChannel(db, confirmation, seq, warning);
  }
  if (!usable) {
    const isSameCard = terms.mark ? terms.mark === before?.terms.mark : !message.cardSecrets;
    return replaceCard(
      db,
      booking,
      before && isSameCard ? { ...before, terms } : { seq, terms, state: 'withheld' },
    );
  }

  // A proxy may give the same security code a new token each time.
  const digest = hashContent([usable.token, terms.mark, terms.virtual, terms.chargeableFrom]).toString(
    'hex',
    0,
    8,
  );
  const keptUntil = new Date(+clock.now() + KEPT_DAYS * DAY_MS).toISOString();
  await replaceCard(db, booking, { seq, terms, state: 'waiting', digest, keptUntil, sent: before?.sent });
  await hooks.cards?.secrets.put(db, account, secretOf(confirmation, seq), JSON.stringify(usable));
  // The delivery usually takes the card along. A process of an older release would not.
  await startSendingCard(work, booking);
}

/** As `keepCard`, for a booking's later message. `seq` is undefined if a newer message is in force. */
export async function keepFurtherCard(
  work: Work,
  booking: BookingRow,
  message: BookingMessage,
  seq: number | undefined,
): Promise<void> {
  const { channelCard, announced, confirmation, currentSeq } = booking;
  // The only message with the card may arrive after a newer one.
  if (seq === undefined) return channelCard ? undefined : keepCard(work, booking, message, currentSeq);
  // A card must not pass from a revision that seemed to be another guest's to the one that replaces it.
  const isDoubtful = channelCard && announced === `${channelCard.seq}:${NUMBER_REUSED.code}`;
  if (isDoubtful) await dropCard(work.db, confirmation, channelCard.seq);
  await keepCard(work, isDoubtful ? { ...booking, channelCard: null } : booking, message, seq);
}

/** Forgets the card of the revision `seq`, once that has turned out to be another guest's booking. */
export async function dropCard(db: Database, confirmation: string, seq: number): Promise<void> {
  const booking = await lockBooking(db, confirmation);
  if (booking?.channelCard?.seq === seq) await replaceCard(db, booking, null);
}

export type CardResult =
  | { state: 'sent'; bookingId: string }
  | { state: 'late' | 'withheld' }
  /** The channel is told the reason. */
  | { state: 'failed'; reason: string };

/** Records what became of the card of the revision `seq`, unless a newer card has replaced it. */
export async function noteCard(
  db: Database,
  confirmation: string,
  seq: number,
  result: CardResult,
): Promise<void> {
  const booking = await lockBooking(db, confirmation);
  const card = booking?.channelCard ?? null;
  if (!booking || !hasTokens(card) || card.seq !== seq) return;
  const sent = result.state === 'sent' ? { digest: card.digest, bookingId: result.bookingId } : card.sent;
  await replaceCard(db, booking, { ...card, state: result.state, sent });
  if (result.state === 'failed')
    await warnChannel(db, confirmation, booking.currentSeq, {
      path: 'card',
      message: `The card did not reach apaleo, and the front desk was told. ${result.reason}`,
    });
}

/** Erases the cards of these bookings, which the caller has locked. */
export async function eraseCards(db: Database, confirmations: string[]): Promise<void> {
  const bookings = await db
    .selectFrom('bookings')
    .select(['account', 'confirmation', 'channelCard'])
    .where(sql<boolean>`confirmation = any(${confirmations}) and channel_card is not null`)
    .execute();
  for (const booking of bookings) await replaceCard(db, booking, null);
}
