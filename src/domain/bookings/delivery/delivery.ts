import { ApaleoError } from '../../../clients/apaleo/errors.ts';
import type { Service } from '../../../clients/apaleo/schemas.ts';
import { Blocked, Failure, type Problem } from '../../../engine/model/outcomes.ts';
import { commitAttemptsBatched } from '../../../engine/worker/commit-batched.ts';
import type { Database } from '../../../platform/database/database.ts';
import { dateIn } from '../../../platform/fields.ts';
import type { Catalog } from '../../accounts/catalog.ts';
import { NotConnected } from '../../accounts/connection.ts';
import { requestReads } from '../../ari/availability/requests.ts';
import { releaseUndelivered } from '../../ari/availability/reserved-rooms.ts';
import { untilChannel } from '../../channels/hotels.ts';
import { dropCard, hasTokens, startSendingCard } from '../cards.ts';
import { type ConfirmedBooking, isLarge } from '../model.ts';
import { type ApaleoCopy, bodiesOf, listPriceReader } from '../net-prices.ts';
import * as problems from '../problems.ts';
import { type BookingRecord, codesFor, lockBooking, readRecord, rulingOn } from '../record.ts';
import { updateReservedRooms } from '../reserved-rooms.ts';
import { isCancelled } from '../stay.ts';
import type { Change, Reservation } from '../tables.ts';
import { matchSource, NEEDS_SOURCE } from '../to-apaleo.ts';
import { cancelReservation } from './cancel.ts';
import { type Draft, draftFor, isUntouched, needsSending, seemsAnotherBooking } from './draft.ts';
import { withExtrasPriced } from './extra-prices.ts';
import { noteHotelsChanges } from './follow.ts';
import { recordDetails, recordRoom, updateReservation } from './ledger.ts';
import { findExisting, linkReservations } from './link.ts';
import type { SendingParts } from './parts.ts';
import { emptyPlan, type Plan, planSending, planWithoutSending } from './plan.ts';
import { refusedIn } from './refused-details.ts';
import { reportSynced } from './results.ts';
import { checkDroppedServices, sendChange } from './send.ts';
import { settleOpenIntent } from './settle.ts';
import { refreshComment } from './update-comment.ts';

async function readDraft(db: Database, confirmation: string): Promise<Draft> {
  const booking = await readRecord(db, confirmation);
  return draftFor(booking, await codesFor(db, booking));
}

type Finished = Pick<Plan, 'seq' | 'updatedWithoutCall' | 'details'> & {
  booking: BookingRecord;
  readDelayMs: number;
};

const commitFinish = commitAttemptsBatched(
  async (work, finished: Finished[]) => {
    for (const { booking, updatedWithoutCall, details } of finished) {
      if (updatedWithoutCall.length === 0 && !details) continue;
      const { confirmation } = booking;
      await lockBooking(work.db, confirmation);
      for (const room of updatedWithoutCall) await recordRoom(work.db, confirmation, room);
      if (details) await recordDetails(work.db, confirmation, details);
      await updateReservedRooms(work, confirmation);
    }
    // apaleo's event would start the same availability read, but it may be late or lost.
    await requestReads(
      work,
      finished.map(({ booking }) => booking),
      finished[0]?.readDelayMs ?? 0,
    );
    const seconds = await reportSynced(
      work,
      finished.map(({ booking: { confirmation }, seq }) => ({ confirmation, seq })),
    );
    // A room that was cancelled may have money on its folio, and a card may have failed on the way.
    for (const { booking } of finished) {
      if (booking.reservations.length > 0 || booking.channelCard)
        await refreshComment(work, booking, { isSettled: true });
      if (hasTokens(booking.channelCard)) await startSendingCard(work, booking);
    }
    return seconds;
  },
  ({ booking }) => isLarge(booking.content),
);

/** The steps that take one booking to apaleo, within one attempt. */
export class BookingDelivery {
  readonly #parts: SendingParts;
  readonly #catalog: Catalog;
  readonly #refusedCancellations = new Map<Reservation, Problem>();
  #booking: BookingRecord;

  private constructor(parts: SendingParts, catalog: Catalog, booking: BookingRecord) {
    this.#parts = parts;
    this.#catalog = catalog;
    this.#booking = booking;
  }

  static async open(parts: SendingParts, catalog: Catalog, confirmation: string): Promise<BookingDelivery> {
    const booking = await readRecord(parts.db, confirmation);
    if (booking.syncedSeq < booking.currentSeq) {
      // Its rooms may not be reserved on a later attempt: a mapping was missing, or a discard released them.
      if (parts.attempt.number > 1) {
        await parts.attempt.commit((work) =>
          lockBooking(work.db, confirmation).then(() => updateReservedRooms(work, confirmation)),
        );
      }
      if (booking.accountStatus !== 'connected')
        throw new NotConnected(booking.account, booking.accountStatus);
    }
    return new BookingDelivery(parts, catalog, booking);
  }

  get hasUnsettledCall(): boolean {
    return this.#booking.hasOpenIntent || this.#rooms('cancelling').length > 0;
  }

  get mayAlreadyExist(): boolean {
    return this.#booking.mayExist;
  }

  async settleCall(): Promise<void> {
    if (this.#booking.hasOpenIntent) await settleOpenIntent(this.#parts, this.#booking);
    // A cancellation without a clear answer may still take effect, so it is repeated. If apaleo refuses, the
    // room is live again.
    for (const reservation of this.#rooms('cancelling')) await cancelReservation(this.#parts, reservation);
    await this.#reload();
  }

  async adoptExisting(): Promise<void> {
    const { db, apaleo, attempt } = this.#parts;
    const booking = this.#booking;
    const rooms = await findExisting(db, apaleo, booking);
    if (booking.mayBeSent && rooms.length === 0 && !booking.lookupProven)
      throw new Failure(problems.MAYBE_SENT);
    await attempt.commit(async (work) => {
      // An operator may have linked it meanwhile.
      if (!(await lockBooking(work.db, booking.confirmation))?.mayExist) return;
      await linkReservations(work.db, booking, rooms);
      await updateReservedRooms(work, booking.confirmation);
    });
    await this.#reload();
  }

  /** Compares what we last sent, the newest revision and apaleo's copy. */
  async plan(): Promise<Plan> {
    const booking = this.#booking;
    const { confirmation, channelId, content, currentSeq } = booking;
    const doubt =
      booking.overtakenSeq === currentSeq
        ? problems.OVERTAKEN
        : seemsAnotherBooking(booking) && problems.NUMBER_REUSED;
    const isDone = booking.syncedSeq === currentSeq;
    const ruling = doubt ? rulingOn(booking, doubt.code) : 'use-channel';
    if (doubt && !ruling && !isDone) throw new Failure(doubt);
    if (ruling === 'keep-apaleo')
      await this.#parts.attempt.commit(async (work) => {
        await dropCard(work.db, confirmation, currentSeq);
        await releaseUndelivered(work, booking);
      });
    if (isDone || ruling === 'keep-apaleo') return emptyPlan(currentSeq);
    if (!content) throw new Failure(problems.ERASED);

    const draft = draftFor(booking, await codesFor(this.#parts.db, booking));
    if (draft.unmapped.length > 0) {
      const isMapped = async (db: Database) => (await readDraft(db, confirmation)).unmapped.length === 0;
      throw new Blocked(problems.unmapped(draft.unmapped), untilChannel(channelId, isMapped));
    }
    if (content.status === 'cancelled') return planWithoutSending(draft);
    if (draft.lacksAmount) throw new Failure(problems.foreignCurrency(content, booking.currency));
    if (!needsSending(draft, content)) return planWithoutSending(draft);

    const { apaleo, attempt } = this.#parts;
    const reservations = await this.#readApaleo(this.#rooms('live'));
    // The read may have shown a check-in or an edit, which changes which reservation a room is.
    const informed = reservations.size > 0 ? draftFor(booking, draft.codes) : draft;
    if (informed.unmapped.length > 0) return this.plan();
    return planSending(informed, content, {
      reservations,
      catalogue: await this.#catalogue(informed, reservations),
      booking: (id) => apaleo.booking(id),
      source: await this.#source(content),
      today: dateIn(booking.timeZone, attempt.engine.clock.now()) ?? '',
    });
  }

  async send(change: Change): Promise<void> {
    const { apaleo, extraPricing } = this.#parts;
    const body = await withExtrasPriced(apaleo, this.#booking.propertyId, change.body, extraPricing);
    await sendChange(this.#parts, this.#booking, { ...change, body });
  }

  /** A refusal is only noted here and thrown by `finish`, so that the other rooms are still cancelled. */
  async cancel(reservation: Reservation): Promise<void> {
    const refusal = await cancelReservation(this.#parts, reservation);
    if (refusal) this.#refusedCancellations.set(reservation, refusal);
  }

  async finish({ seq, updatedWithoutCall, details, change, conflicts }: Plan): Promise<void> {
    const { heldSeq } = this.#booking;
    if (conflicts.length > 0) throw new Failure(problems.deskConflict(conflicts));
    for (const [reservation, refusal] of this.#refusedCancellations) {
      if (!rulingOn(this.#booking, refusal.code)) throw new Failure(refusal);
      await this.#parts.attempt.commit(({ db }) => updateReservation(db, reservation, { kept: true }));
    }

    const droppedAny = [...this.#booking.reservations, ...(change?.rooms ?? [])].some(
      (room) => room.droppedServices.length > 0,
    );
    if (droppedAny) {
      await this.#reload();
      const unchecked = this.#rooms('live').filter(
        ({ seen, droppedServices }) => !isCancelled(seen) && droppedServices.length > 0,
      );
      for (const reservation of unchecked) await checkDroppedServices(this.#parts, reservation);
    }

    const { attempt, readDelayMs } = this.#parts;
    const seconds = await commitFinish(attempt, {
      booking: this.#booking,
      seq,
      updatedWithoutCall,
      details,
      readDelayMs,
    });
    if (seconds !== undefined) this.#parts.onSynced(seconds);
    if (heldSeq > 0) throw new Failure(problems.ofHeldRevision(this.#booking.status));
  }

  #rooms(state: Reservation['state']): Reservation[] {
    return this.#booking.reservations.filter((reservation) => reservation.state === state);
  }

  async #reload(): Promise<void> {
    this.#booking = await readRecord(this.#parts.db, this.#booking.confirmation);
  }

  async #readApaleo(reservations: Reservation[]): Promise<Map<string, ApaleoCopy>> {
    const { db, apaleo } = this.#parts;
    const [first, second] = reservations;
    const listed = first && second ? await apaleo.reservations({ bookingId: first.apaleoBookingId }) : [];
    const apaleoCopies = new Map<string, ApaleoCopy>();
    const withListPrices = listPriceReader(db, this.#booking);
    for (const reservation of reservations) {
      // A new reservation can be read by its id before it shows in the list.
      const found =
        listed.find(({ id }) => id === reservation.apaleoId) ??
        (await apaleo.reservation(reservation.apaleoId));
      if (!found) continue;
      const priced = await withListPrices(found, bodiesOf(reservation));
      apaleoCopies.set(reservation.apaleoId, priced);
      // Report the front desk's edits first. After our update they would look like our own, and the channel
      // would never hear of them.
      await noteHotelsChanges(this.#parts, this.#booking, reservation, priced);
    }
    return apaleoCopies;
  }

  /** Reads the property's services, if a room's extras have to be compared, or apaleo has refused one. */
  async #catalogue({ pairs }: Draft, inApaleo: Map<string, ApaleoCopy>): Promise<Service[]> {
    const { propertyId, refusals } = this.#booking;
    const hasExtras = pairs.some(
      ({ room, reservation }) =>
        reservation &&
        (!isUntouched(room, reservation) || reservation.maybeSent.length > 0) &&
        inApaleo.get(reservation.apaleoId)?.services,
    );
    if (!hasExtras && refusedIn(refusals).extras === 0) return [];
    return this.#parts.apaleo.services(propertyId).catch((error) => {
      // A hotel may not have granted the scope. The extras' own dates then have to do.
      if (error instanceof ApaleoError && error.outcome === 'refused') return [];
      throw error;
    });
  }

  async #source(content: ConfirmedBooking): Promise<string | undefined> {
    const { channelCode, channelId, confirmation, fallbackSource, sources, sent } = this.#booking;
    if (channelCode !== NEEDS_SOURCE) return undefined;
    const wanted = [content.source, fallbackSource];
    const source =
      sent?.source ??
      matchSource(wanted, sources ?? []) ??
      matchSource(wanted, await this.#catalog.loadSources());
    if (source) return source;
    const hasNewFallback = async (db: Database) =>
      (await readRecord(db, confirmation)).fallbackSource !== fallbackSource;
    throw new Blocked(problems.unknownSource(content.source), untilChannel(channelId, hasNewFallback));
  }
}
