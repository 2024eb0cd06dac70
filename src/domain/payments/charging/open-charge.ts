import { EVERYONE, isPaused } from '../../../engine/pause.ts';
import type { Work } from '../../../engine/work.ts';
import { DAY_MS } from '../../../platform/clock.ts';
import { hashContent } from '../../../platform/content.ts';
import { type Database, json } from '../../../platform/database/database.ts';
import { toAmount } from '../../../platform/money.ts';
import { invalidInput, Refusal } from '../../../platform/refusal.ts';
import { hashToken } from '../../../platform/tokens.ts';
import { type BookingRecord, lockBooking, readRecord, stayOf } from '../../bookings/record.ts';
import { findEarlier } from '../authorising/open.ts';
import { payable } from '../authorising/request.ts';
import { wakeCardCopy, wakeCharges } from '../booking-runs.ts';
import { isOnItsWay, payableRooms } from '../capturing/hand-over.ts';
import { channelPay } from '../channel-pay.ts';
import { identifiersFor } from '../identifiers.ts';
import { merchantOf, type PaymentParts, requirePaymentScopes } from '../merchant.ts';
import { NEVER, type Payment } from '../tables.ts';
import { chooseFolios } from './choose-folios.ts';
import type { FolioReader } from './folio-reader.ts';
import { notInApaleo, type RoomFolio } from './folios.ts';
import { openAmounts } from './open-amounts.ts';
import { isLinkOf } from './own-postings.ts';
import type { ChargeRequest } from './request.ts';
import { requireNoLostCharge } from './restore.ts';
import { type StoredCard, storedCard } from './stored-card.ts';

/** A guest does not expect a charge much later than this. It is also well within the life of apaleo's keys. */
const SEND_WITHIN_MS = 60 * 60_000;
const LINK_LIFE_MS = { least: 60_000, usual: DAY_MS, most: 14 * DAY_MS };
/** apaleo requires a country for a link. */
const DEFAULT_COUNTRY = 'DE';

type Hashes = Pick<Payment, 'keyHash' | 'requestHash'>;

/** A request that has passed the checks which need no folio. */
type Admitted = ChargeRequest & {
  currency: string;
  hashes: Hashes;
  openUntil: Date;
  card: StoredCard | undefined;
};

const notSynced = () =>
  new Refusal(
    409,
    'booking_not_synced',
    'A change to the booking is on its way to apaleo. Ask again once it is synced.',
  );

const noCard = (more = '') =>
  new Refusal(
    409,
    'no_stored_card',
    `This channel has no card stored for the booking${more}. Use a payment link.`,
  );

async function requireSynced(db: Database, { confirmation, hasOpenIntent }: BookingRecord): Promise<void> {
  if (hasOpenIntent || (await isOnItsWay(db, confirmation))) throw notSynced();
}

function openUntilOf(request: ChargeRequest, now: Date): Date {
  if (request.kind === 'charge') return new Date(+now + SEND_WITHIN_MS);
  const at = request.expiresAt ? Date.parse(request.expiresAt) : +now + LINK_LIFE_MS.usual;
  if (at < +now + LINK_LIFE_MS.least || at > +now + LINK_LIFE_MS.most)
    throw invalidInput([{ path: 'expiresAt', message: 'must be between a minute and 14 days from now' }]);
  // apaleo takes no fractions of a second.
  return new Date(at - (at % 1000));
}

async function cardToCharge({ db, engine }: PaymentParts, booking: BookingRecord): Promise<StoredCard> {
  const card = await storedCard(db, booking, engine.clock.now());
  if (!card) throw noCard();
  if (!card.isPending && card.lackingIn.length === 0) return card;
  // An older version may have delivered the reinstatement.
  if (!card.isPending) await engine.commit((work) => wakeCardCopy(work, booking));
  throw new Refusal(
    409,
    'card_pending',
    'apaleo is still storing the card on the booking. Try again shortly.',
  );
}

async function requireAllowed(parts: PaymentParts, booking: BookingRecord): Promise<void> {
  const { db } = parts;
  const { account, hotel, status, reservations } = booking;
  if (!(await channelPay(db, booking.channelId)).charges) {
    const message = `The hotel ${hotel} has not allowed this channel to charge stored cards or make payment links.`;
    throw new Refusal(403, 'charges_not_allowed', message);
  }
  await merchantOf(parts, booking);
  await requirePaymentScopes(parts, booking);
  if ((await isPaused(db, EVERYONE)) || (await isPaused(db, account)))
    throw new Refusal(
      503,
      'sending_paused',
      'The gateway is catching up with apaleo after a restore. Try again later.',
    );
  if (reservations.length === 0 && status !== 'cancelled') throw notInApaleo();
  await requireSynced(db, booking);
}

/** The booking must be locked. */
async function planParts(
  db: Database,
  booking: BookingRecord,
  id: string,
  request: Admitted,
  folios: RoomFolio[],
) {
  const { kind, card, reservation, currency } = request;
  const on = ({ folioId, room }: RoomFolio) => ({ folioId, reservationId: room.apaleoId });
  // After a restore from backup, a folio may have the link that this request made the first time.
  for (const folio of folios) {
    const link = folio.payments.find((posting) => isLinkOf(id, posting));
    if (link)
      return [
        {
          ...on(folio),
          amount: toAmount(link.amount.amount, currency),
          apaleoId: link.id,
          state: 'pending' as const,
        },
      ];
  }
  const { rooms, parts, ...whole } = await openAmounts(db, booking.confirmation, folios);
  if (kind === 'charge') await requireNoLostCharge(db, request, folios, parts);

  const payableIds = payableRooms(booking).map(({ apaleoId }) => apaleoId);
  const wanted = rooms.filter(
    ({ room }) => payableIds.includes(room.apaleoId) && (!reservation || reservation === room.apaleoId),
  );
  const usable = wanted.filter(({ room }) => !card || card.accounts.has(room.apaleoBookingId));
  if (reservation && wanted.length > usable.length) throw noCard(` that ${reservation} belongs to`);
  return chooseFolios(request, usable, whole).map(({ folio, amount }) => ({
    ...on(folio),
    amount,
    chargedAccountId: card?.accounts.get(folio.room.apaleoBookingId),
    earlierIds: folio.payments.map(({ id }) => id),
    state: 'planned' as const,
  }));
}

function linkFor(booking: BookingRecord, countryCode: string | undefined): Payment['link'] {
  return {
    countryCode: countryCode ?? stayOf(booking)?.booker?.address?.countryCode ?? DEFAULT_COUNTRY,
    description: `Booking ${booking.sharedNumber ?? booking.number}`,
  };
}

/** Commits the payment with its parts and its run. Returns undefined if its key has been used meanwhile. */
async function commitCharge(work: Work, read: BookingRecord, request: Admitted, folios: RoomFolio[]) {
  const { db } = work;
  const { confirmation, account, channelId, hotel, propertyId } = read;
  const { kind, amount, currency, hashes, openUntil } = request;
  await lockBooking(db, confirmation);
  if (await findEarlier(db, read, hashes)) return undefined;
  const booking = await readRecord(db, confirmation);
  if (booking.currentSeq !== read.currentSeq) throw notSynced();

  const identifiers = identifiersFor(channelId, hashes);
  const parts = await planParts(db, booking, identifiers.id, request, folios);
  const payment = await db
    .insertInto('payments')
    .values({
      ...{ ...identifiers, ...hashes, account, channelId, hotel, propertyId, confirmation },
      ...{ kind, amount, currency, openUntil },
      link: request.kind === 'link' ? json(linkFor(booking, request.countryCode)) : null,
      status: 'pending',
      expiresAt: NEVER,
      // The review starts its run again, in case that was discarded.
      reviewAt: openUntil,
      preAuth: false,
      returnUrl: '',
    })
    .onConflict((conflict) => conflict.doNothing())
    .returning('id')
    .executeTakeFirst();
  if (!payment) return undefined;
  await db
    .insertInto('paymentParts')
    .values(parts.map((part, position) => ({ ...part, paymentId: payment.id, position })))
    .execute();
  await wakeCharges(work, booking);
  return payment;
}

/** Accepts a charge or a link, if the folios ask for that much. Its run then calls apaleo. */
export async function openCharge(
  parts: PaymentParts,
  reader: FolioReader,
  booking: BookingRecord,
  request: ChargeRequest,
  callerKey: string,
): Promise<{ id: string; isNew: boolean }> {
  const { db, engine } = parts;
  const { confirmation, currency, reservations } = booking;
  const { kind, reservation } = request;
  const { amount, errors } = payable(request.amount, request.currency ?? currency, currency);
  if (Number(amount) === 0) errors.push({ path: 'amount', message: 'must be more than zero' });
  if (errors.length > 0) throw invalidInput(errors);

  const hashes = {
    keyHash: hashToken(callerKey),
    requestHash: hashContent([kind, confirmation, amount, reservation ?? null]),
  };
  // This comes before every other check. Otherwise a charge that was made could be reported as refused.
  const earlier = await findEarlier(db, booking, hashes);
  if (earlier) return { id: earlier.id, isNew: false };

  await requireAllowed(parts, booking);
  if (reservation && !reservations.some(({ apaleoId }) => apaleoId === reservation))
    throw invalidInput([{ path: 'reservation', message: 'is no reservation of this booking' }]);
  const openUntil = openUntilOf(request, engine.clock.now());
  const card = kind === 'charge' ? await cardToCharge(parts, booking) : undefined;
  const folios = await reader.read('charges', booking);
  const admitted = { ...request, amount, currency, hashes, openUntil, card };
  const opened = await engine.commit((work) => commitCharge(work, booking, admitted, folios));
  const payment = opened ?? (await findEarlier(db, booking, hashes));
  if (!payment) throw new Error('The payment was deleted while it was being made.');
  return { id: payment.id, isNew: opened !== undefined };
}
