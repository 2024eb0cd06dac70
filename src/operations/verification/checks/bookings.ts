import { ApaleoError } from '../../../clients/apaleo/errors.ts';
import type { Reservation, ReservationBody } from '../../../clients/apaleo/schemas.ts';
import { GROSS, isCancelled, sameStay, stayInApaleo, stayOfBody } from '../../../domain/bookings/stay.ts';
import { digitsOf } from '../../../platform/money.ts';
import {
  asAssumed,
  type Check,
  differs,
  differsSafely,
  failed,
  REPORT_IT,
  Skip,
  seconds,
  shared,
} from '../support/check.ts';
import type { VerificationScope } from '../support/scope.ts';
import { lookUntil } from '../support/scope.ts';
import { newKey, onlyRoom, TEST_GUEST, type TestBookings } from '../support/test-bookings.ts';

/**
 * The check waits this many times the settling period, and passes if the period is at least this many times
 * the measured delay.
 */
const SETTLE_MARGIN = 2;
/** apaleo rounds each tax. */
const ROUNDING_IN_MINOR_UNITS = 3;

const refusalOf = (call: Promise<unknown>) =>
  call.then(
    () => undefined,
    (error) => (error instanceof ApaleoError && error.outcome === 'refused' ? error : Promise.reject(error)),
  );

/** The checks, and the changes among them for which apaleo should send an event. */
export function bookingChecks(scope: VerificationScope, bookings: TestBookings) {
  const { apaleo, property, settings, signal, traffic } = scope;
  const settleMs = settings.APALEO_SETTLE_SECONDS * 1000;

  function compare(sent: ReservationBody, apaleoCopy: Reservation, seen: string) {
    const stay = stayInApaleo(apaleoCopy, property.timeZone);
    if (sameStay(stayOfBody(sent), stay)) return asAssumed(seen);
    const nights = stay.amounts?.join(', ');
    return differs(
      `apaleo has ${stay.arrival} to ${stay.departure} for ${stay.adults} adults, at ${nights}.`,
      REPORT_IT,
    );
  }

  const listedAfterMs = shared("apaleo's look-up", async () => {
    const { room, answeredAt } = await bookings.first();
    const isListed = async () => (await bookings.lookUp(room.externalId)).length > 0;
    const { throttled } = traffic;
    const wasListed = await lookUntil(answeredAt + SETTLE_MARGIN * settleMs, signal, isListed);
    if (traffic.throttled > throttled)
      throw new Skip(
        "apaleo's rate limit held the look-up up. Lower APALEO_REQUESTS_PER_MINUTE, and verify again.",
      );
    return wasListed && Date.now() - answeredAt;
  });

  const added = shared('a second room', async () => {
    const { id } = await bookings.first();
    return onlyRoom(await bookings.addRoom(id, await bookings.room(1, { childrenAges: [7] })));
  });

  const changed = shared('a changed booking', async () => {
    const { id, room } = await bookings.first();
    const { externalId } = room;
    // As the gateway does, it sends the last name with only what has changed about the guest.
    const primaryGuest = { lastName: TEST_GUEST.lastName, preferredLanguage: 'en' };
    const sent = { ...(await bookings.room(3, { externalId, primaryGuest })), id: room.id };
    return { sent, apaleoCopy: await bookings.change(id, sent), at: Date.now() };
  });

  const cancelled = shared('a cancellation', async () => {
    const { id } = await added();
    await apaleo.cancelReservation(id);
    return { id, at: Date.now() };
  });

  const checks: Check[] = [
    {
      id: 'booking.create',
      assumed: 'apaleo takes a booking without a guarantee type, and answers with its ids.',
      async run() {
        const { id, hadIds } = await bookings.first();
        return hadIds
          ? asAssumed(`It is ${id}.`)
          : differsSafely(`The answer had no ids. The look-up found ${id}.`);
      },
    },
    {
      id: 'booking.lookup_delay',
      assumed: `The look-up shows a new booking well within APALEO_SETTLE_SECONDS, which is ${settings.APALEO_SETTLE_SECONDS}.`,
      async run() {
        const tookMs = await listedAfterMs();
        const setting = 'APALEO_SETTLE_SECONDS';
        if (tookMs === undefined) {
          const advice = `Raise ${setting}, and verify again. If it never shows, a booking whose answer is lost is held for a person.`;
          return differs(`It had not after ${seconds(SETTLE_MARGIN * settleMs)}.`, advice, setting);
        }
        const seen = `It did after ${seconds(tookMs)}.`;
        if (tookMs * SETTLE_MARGIN <= settleMs) return asAssumed(seen);
        return differs(
          seen,
          `Set ${setting} to at least ${Math.ceil((2 * SETTLE_MARGIN * tookMs) / 1000)}.`,
          setting,
        );
      },
    },
    {
      id: 'booking.read',
      assumed:
        'The reservation has the dates, guests and prices that were sent, and our id of 64 characters as its external code.',
      async run() {
        const { room } = await bookings.first();
        const apaleoCopy = await bookings.read(room.id);
        if (apaleoCopy.externalCode === room.externalId) return compare(room, apaleoCopy, 'It has.');
        return differs(
          'It has another external code, so a booking whose answer is lost is held for a person.',
          REPORT_IT,
        );
      },
    },
    {
      id: 'booking.add_room',
      assumed: 'An update with a room that has no id adds it, and leaves the other room alone.',
      async run() {
        const [first, second] = [await bookings.first(), await added()];
        const [kept, made] = [await bookings.read(first.room.id), await bookings.read(second.id)];
        if (made.bookingId !== first.id)
          return differs(`The room went into another booking, ${made.bookingId}.`, REPORT_IT);
        if (isCancelled(kept)) return differs('The room that was left out has been cancelled.', REPORT_IT);
        return compare(second, made, `${first.id} has both rooms.`);
      },
    },
    {
      id: 'booking.change',
      assumed: 'An update changes the nights, and keeps what it leaves out of a guest.',
      async run() {
        const { sent, apaleoCopy } = await changed();
        if (apaleoCopy.primaryGuest?.firstName === TEST_GUEST.firstName)
          return compare(sent, apaleoCopy, 'The stay is a night longer, and the first name is kept.');
        return differs("The guest's first name is gone.", REPORT_IT);
      },
    },
    {
      id: 'booking.remove_children',
      assumed: 'An update with an empty list of children removes them.',
      async run() {
        const { childrenAges = [] } = await bookings.change((await bookings.first()).id, {
          ...(await added()),
          childrenAges: [],
        });
        return childrenAges.length === 0
          ? asAssumed('The child is gone.')
          : differs(
              'The child stays.',
              'Reconciliation lists such a booking as different, and the desk has to remove the child.',
            );
      },
    },
    {
      id: 'booking.cancel',
      assumed: 'Cancelling one room leaves the other.',
      async run() {
        const { status } = await bookings.read((await cancelled()).id);
        if (!isCancelled({ status }))
          return failed(`apaleo took the cancellation, but has the room as ${status}.`, REPORT_IT);
        const other = await bookings.read((await bookings.first()).room.id);
        return isCancelled(other)
          ? differs('Both are cancelled.', REPORT_IT)
          : asAssumed(`It is ${status}, and the other ${other.status}.`);
      },
    },
    {
      id: 'booking.cancel_again',
      assumed: 'A second cancellation is refused.',
      async run() {
        const refusal = await refusalOf(apaleo.cancelReservation((await cancelled()).id));
        return refusal ? asAssumed(`It was, with ${refusal.status}.`) : differsSafely('It was taken.');
      },
    },
    {
      id: 'booking.deduplication',
      assumed: 'apaleo books twice what it is sent twice, even under the same Idempotency-Key.',
      async run() {
        await bookings.first();
        const [room, once] = [await bookings.room(1), newKey()];
        const first = await bookings.create([room], {}, once);
        if (!first.hadIds) throw new Skip("apaleo's answers have no ids to compare.");
        const repeat = bookings.create([room], {}, once);
        const refusal = await refusalOf(repeat);
        if (refusal) return differsSafely(`The repeat was refused with ${refusal.status}.`);
        return (await repeat).id === first.id
          ? differsSafely('The repeat got the first booking.')
          : asAssumed('The repeat made a second booking.');
      },
    },
    {
      id: 'booking.refusal',
      assumed: 'A booking with one bad room is refused as a whole.',
      async run() {
        const lookupMs = await listedAfterMs();
        if (lookupMs === undefined)
          throw new Skip('Without the look-up, it cannot be seen what a refusal has left.');
        const [good, bad] = [await bookings.room(2), await bookings.room(2)];
        const refusal = await refusalOf(
          bookings.create([good, { ...bad, timeSlices: bad.timeSlices.slice(1) }]),
        );
        if (!refusal)
          throw new Skip(
            'apaleo took a room with too few nightly amounts, so there was no refusal to look into.',
          );
        const isListed = async () => (await bookings.lookUp(good.externalId)).length > 0;
        return (await lookUntil(Date.now() + lookupMs * 1.5, signal, isListed))
          ? differs(
              'It was refused, but the good room exists.',
              `Look in apaleo before you replay a refused booking. ${REPORT_IT}`,
            )
          : asAssumed(`It was refused with ${refusal.status}, and the good room does not exist.`);
      },
    },
    {
      id: 'booking.pricing_types',
      assumed: "The three pricing types match a push's gross, beforeTax and afterTax.",
      async run() {
        await bookings.first();
        const { price } = (await bookings.dates()).pushed ?? {};
        if (!price) throw new Skip('No plan has free rooms and rates far enough ahead.');
        const rooms = [];
        for (const [pricingType, amount] of Object.entries({
          [GROSS]: price.gross,
          BeforeTaxes: price.beforeTax,
          AfterTaxes: price.afterTax,
        })) {
          const room = await bookings.room(1, { pricingType, adults: price.adults });
          const totalAmount = { amount: Number(amount), currency: property.currencyCode };
          rooms.push({ ...room, timeSlices: room.timeSlices.map((slice) => ({ ...slice, totalAmount })) });
        }
        const wrong: string[] = [];
        for (const { id, pricingType } of (await bookings.create(rooms)).rooms) {
          const [gross = 0] = stayInApaleo(await bookings.read(id), property.timeZone).amounts ?? [];
          const minorUnitsOff = Math.abs(gross - Number(price.gross)) * 10 ** digitsOf(property.currencyCode);
          if (Math.round(minorUnitsOff) > ROUNDING_IN_MINOR_UNITS)
            wrong.push(`${pricingType} came to ${gross}`);
        }
        return wrong.length === 0
          ? asAssumed(`A night came to ${price.gross} under each.`)
          : differs(
              `For a gross price of ${price.gross}, ${wrong.join(' and ')}.`,
              'Let channels send another pricing type.',
              'pricingType',
            );
      },
    },
  ];
  return { checks, changed, cancelled };
}
