import { isDeepStrictEqual } from 'node:util';
import { Decimal } from 'decimal.js';
import type { Finance, FolioAmounts, Posting, Terms } from '../../../clients/apaleo/finance.ts';
import { Refusal } from '../../../platform/refusal.ts';
import type { Reservation } from '../../bookings/tables.ts';
import { isLive } from '../capturing/hand-over.ts';
import { mainFoliosOf } from '../main-folios.ts';
import { totalOf } from '../postings.ts';
import { stateOf } from '../scope.ts';

export type Folio = FolioAmounts & { folioId: string; payments: Posting[] };

/** A room with its main folio. */
export type RoomFolio = Folio & { room: Reservation; terms: Terms; refunds: Posting[] };

const MOST_READS = 3;

/** What `readRoomFolios` usually needs. */
export const callsFor = (rooms: Reservation[]) => 1 + 5 * rooms.length;

export const notInApaleo = () =>
  new Refusal(
    409,
    'not_in_apaleo',
    'apaleo does not have the booking and its folios yet. Ask again once it is synced.',
  );

/** Reads a folio again if its payments changed meanwhile, because the balance may or may not include that change. */
export async function readFolio(finance: Finance, folioId: string): Promise<Folio> {
  let payments = await finance.payments(folioId);
  for (let reads = 1; ; reads++) {
    const amounts = await finance.folio(folioId);
    // With the older list, a payment is at worst counted twice, and so less seems open.
    const after = reads < MOST_READS ? await finance.payments(folioId) : payments;
    if (isDeepStrictEqual(after, payments)) return { ...amounts, folioId, payments };
    payments = after;
  }
}

/** Leaves out the rooms that apaleo no longer has. */
export async function readRoomFolios(finance: Finance, rooms: Reservation[]): Promise<RoomFolio[]> {
  const folios: RoomFolio[] = [];
  const folioIds = await mainFoliosOf(finance, rooms);
  for (const room of rooms) {
    const folioId = folioIds.get(room.apaleoId);
    const terms = await finance.terms(room.apaleoId);
    if (terms && !folioId && isLive(room)) throw notInApaleo();
    if (!terms || !folioId) continue;
    // In this order, a refund that ends meanwhile is counted twice rather than promised again.
    const refunds = await finance.refunds(folioId);
    folios.push({ ...(await readFolio(finance, folioId)), room, terms, refunds });
  }
  return folios;
}

const settledIn = (postings: Posting[]) =>
  totalOf(postings.filter((posting) => stateOf(posting) === 'success' && !posting.movedTo));

export const paidIn = (payments: Posting[], refunds: Posting[]) =>
  settledIn(payments).minus(settledIn(refunds));

export const pendingIn = (postings: Posting[]) =>
  totalOf(postings.filter((posting) => stateOf(posting) === 'pending'));

/** What apaleo would take on a folio now. Its balance does not include pending payments. */
export const payableOn = (folio: Folio) =>
  Decimal.max(0, Decimal.min(surplusOn(folio).negated(), folio.allowedPayment ?? Infinity));

/** What is paid or pending on a folio beyond what it charges. Negative while it asks for more. */
export const surplusOn = ({ balance, payments }: Folio) => pendingIn(payments).plus(balance);

/** Money on the folios of the booking's other rooms, such as a cancelled one, that those folios do not need. */
export async function creditBeside(finance: Finance, rooms: Reservation[], reservationId: string) {
  const others = rooms.filter(({ apaleoId }) => apaleoId !== reservationId);
  let credit = new Decimal(0);
  for (const [id, folioId] of await mainFoliosOf(finance, others))
    if (others.some(({ apaleoId }) => apaleoId === id))
      credit = credit.plus(surplusOn(await readFolio(finance, folioId)));
  return Decimal.max(0, credit);
}
