import { z } from 'zod';
import type { ReservationBody } from '../../clients/apaleo/schemas.ts';
import type { BookingContent, ConfirmedBooking } from '../../domain/bookings/model.ts';
import type { History } from '../../domain/bookings/views/history.ts';
import type { PaymentView } from '../../domain/payments/view.ts';
import { sumOf } from '../../platform/money.ts';
import type { Moment, Tone } from '../shared/components.ts';
import { html, type Part } from '../shared/html.ts';
import { messageName, paymentState } from '../shared/words.ts';
import { changesBetween, roomsText, type StayFacts, stayChanges, stayText } from './changes.ts';
import { reasonFor } from './reasons.ts';
import { lines } from './rooms.ts';

type Entry<Kind extends keyof History> = History[Kind][number];

const MOST_LINES = 12;

function listed(texts: (string | false | null | undefined)[]): Part {
  const all = texts.flatMap((text) => text || []);
  if (all.length <= MOST_LINES) return all.length > 0 && lines(all);
  return html`${lines(all.slice(0, MOST_LINES))}<details><summary>${all.length - MOST_LINES} more</summary>${lines(all.slice(MOST_LINES))}</details>`;
}

const DISPOSITIONS = {
  applied: undefined,
  outdated: 'Not used: another version counts.',
  held: 'Waits for a decision.',
};

/** Each revision is compared with the one that was in force when it came. */
function received(revisions: Entry<'revisions'>[]): Moment[] {
  let inForce: BookingContent | null = null;
  let lastStay: ConfirmedBooking | undefined;
  return revisions.map(({ seq, revision, content, disposition, receivedAt }) => {
    const stay = content?.status === 'confirmed' ? content : undefined;
    const ofStay = inForce?.status === 'cancelled' ? 'Reinstatement' : seq === 1 ? 'Booking' : 'Change';
    const kind = !content ? 'Message' : stay ? ofStay : 'Cancellation';
    const changes = stay && (lastStay ? changesBetween(lastStay, stay) : roomsText(stay));
    const what = changes?.length === 0 ? ['The stay is the same as before.'] : (changes ?? []);
    if (disposition === 'applied') [inForce, lastStay] = [content, stay ?? lastStay];
    const about = [revision !== null && `Revision ${revision}.`, DISPOSITIONS[disposition]]
      .filter(Boolean)
      .join(' ');
    const detail = listed([...what, !content && 'Its details have been erased.', about]);
    return { at: receivedAt, title: `${kind} received from the channel`, detail, tone: 'info' };
  });
}

const priceOf = (amounts: (number | string)[], currency = '') =>
  amounts.length > 0 ? `${sumOf(amounts, currency)} ${currency}` : undefined;

const factsOf = ({ timeSlices, ...body }: ReservationBody): StayFacts => ({
  ...body,
  price: priceOf(
    timeSlices.map(({ totalAmount }) => totalAmount.amount),
    timeSlices[0]?.totalAmount.currency,
  ),
});

const hotelsChange = z.object({
  reservationId: z.string(),
  arrival: z.string(),
  departure: z.string(),
  adults: z.number(),
  childrenAges: z.array(z.number()).default([]),
  currency: z.string().optional(),
  nights: z.array(z.object({ gross: z.string() })).default([]),
});

/** Follows each reservation through our calls and the hotel's changes, to say what each of them changed. */
class Stays {
  readonly #last = new Map<string, StayFacts>();

  describe(id: string | undefined, stay: StayFacts, { isKept = true } = {}): string {
    const before = id === undefined ? undefined : this.#last.get(id);
    if (id && isKept) this.#last.set(id, stay);
    const changes =
      before && (stayChanges(before, stay).join('; ') || 'Other details, such as guests or extras');
    return [id, changes ?? stayText(stay)].filter(Boolean).join(' · ');
  }
}

const CALL_RESULTS: Record<Entry<'calls'>['state'], [string, Tone]> = {
  open: ['Its answer is not certain yet.', 'warn'],
  confirmed: ['apaleo took it.', 'good'],
  refused: ['It did not go through.', 'bad'],
  absent: ['It did not show in apaleo.', 'warn'],
};

function called(call: Entry<'calls'>, { reservations }: History, stays: Stays): Moment {
  const { state, problem, isUpdate, body, createdAt } = call;
  const [result, tone] = CALL_RESULTS[state];
  const isKept = state === 'confirmed';
  const rooms = body?.reservations.map((room) => {
    const made = isKept ? reservations.find(({ externalId }) => externalId === room.externalId) : undefined;
    return stays.describe(room.id ?? made?.apaleoId, factsOf(room), { isKept });
  });
  const sent = rooms?.length === 0 ? ['The booker or the comments.'] : (rooms ?? []);
  const detail = listed([[result, !isKept && problem?.message].filter(Boolean).join(' '), ...sent]);
  return { at: createdAt, title: `${isUpdate ? 'Change' : 'Booking'} sent to apaleo`, detail, tone };
}

const amounts = z.object({
  status: z.string(),
  amount: z.string(),
  currency: z.string(),
  captured: z.string().default('0'),
  refunded: z.string().default('0'),
  problem: z.object({ message: z.string() }).optional(),
  refunds: z
    .array(
      z.object({ id: z.string(), amount: z.string(), problem: z.object({ message: z.string() }).optional() }),
    )
    .default([]),
});

function paid({ type, data, at }: Entry<'events'>): Moment | undefined {
  const payment = amounts.safeParse(data.payment ?? data).data;
  if (!payment) return undefined;
  const { status, amount, currency, captured, refunded, problem } = payment;
  if (type !== 'payment.changed') {
    const refund = payment.refunds.find(({ id }) => id === data.refund);
    const detail = refund && listed([`${refund.amount} ${currency}`, refund.problem?.message]);
    return { at, title: messageName(type), detail, tone: type === 'refund.failed' ? 'bad' : 'plain' };
  }
  const [state, tone] = paymentState(status);
  const isPartlyCaptured = Number(captured) > 0 && captured !== amount;
  const figures =
    Number(refunded) > 0
      ? `${refunded} ${currency} refunded of ${captured} ${currency}`
      : `${isPartlyCaptured ? `${captured} ${currency} captured of ` : ''}${amount} ${currency}`;
  return { at, title: `Card payment ${state}`, detail: listed([figures, problem?.message]), tone };
}

const result = z.object({
  differs: z.boolean().optional(),
  problem: z.object({ code: z.string(), message: z.string() }).optional(),
});

function happened(event: Entry<'events'>, stays: Stays): Moment {
  const { type, data, at } = event;
  const title = messageName(type);
  const { differs, problem } = result.safeParse(data).data ?? {};
  if (type === 'booking.synced')
    return differs
      ? { at, title: "Settled, and apaleo differs from the channel's version", tone: 'warn' }
      : { at, title: 'apaleo is up to date', tone: 'good' };
  if (type === 'booking.held')
    return { at, title, detail: problem && reasonFor(problem.code).why, tone: 'warn' };
  if (type === 'booking.discarded') return { at, title, detail: problem?.message, tone: 'warn' };
  if (type.startsWith('booking.')) return { at, title, tone: 'warn' };
  const room = hotelsChange.safeParse(data).data;
  if (!room) return paid(event) ?? { at, title };
  if (type !== 'reservation.amended') return { at, title, detail: room.reservationId };
  const price = priceOf(
    room.nights.map(({ gross }) => gross),
    room.currency,
  );
  return { at, title, detail: stays.describe(room.reservationId, { ...room, price }) };
}

function delivered({ type, error, at }: Entry<'deliveries'>): Moment {
  const about = `“${messageName(type)}”`;
  return error === null
    ? { at, title: 'Partner told', detail: about }
    : { at, title: 'Partner not reached', detail: `${about}: ${error}`, tone: 'bad' };
}

const DECISIONS: Record<string, string> = {
  link: 'Linked to a booking in apaleo',
  'send-again': 'Found missing in apaleo, and sent again',
  'set-amount': "Amount entered in the hotel's currency",
  'use-channel': "The channel's version was chosen",
  'keep-apaleo': "apaleo's version was chosen",
  restore: "The channel's version was chosen",
  accept: "apaleo's version was chosen",
  resend: 'Sent again by hand',
  'book-extras': 'Missing extras sent to apaleo',
  'cancel-surplus': 'Surplus reservation cancelled in apaleo',
};

const decided = ({ at, actor, choice }: Entry<'decisions'>): Moment => ({
  at,
  title: DECISIONS[choice] ?? 'Settled by hand',
  detail: actor.startsWith('member:') ? 'By a member of the hotel.' : 'By an operator.',
  tone: 'info',
});

/** A failure that holds the booking is told by its event. */
const setbacksOf = ({ workflow, attempts }: Entry<'runs'>): Moment[] =>
  attempts
    .filter(({ outcome }) => workflow === 'deliver-booking' && outcome === 'retrying')
    .map(({ endedAt, problem }) => ({
      at: endedAt,
      title: 'Attempt failed',
      detail: problem?.message,
      tone: 'bad',
    }));

const byTime = (a: { at: Date }, b: { at: Date }) => a.at.getTime() - b.at.getTime();

/** Oldest first. */
export function momentsOf(history: History, payments: (PaymentView & { createdAt: Date })[]): Moment[] {
  const stays = new Stays();
  const inApaleo = [
    ...history.calls
      .toReversed()
      .map((call) => ({ at: call.createdAt, tell: () => called(call, history, stays) })),
    ...history.events.toReversed().map((event) => ({ at: event.at, tell: () => happened(event, stays) })),
  ];
  const moments: Moment[] = [
    ...payments.map(({ createdAt, amount, currency, kind }) => ({
      at: createdAt,
      title:
        kind === 'link' ? 'Payment link made' : kind === 'charge' ? 'Charge asked for' : 'Guest gave a card',
      detail: `For ${amount} ${currency}`,
    })),
    ...received(history.revisions.toReversed()),
    ...history.decisions.map(decided),
    ...history.reservations
      .filter(({ state }) => state === 'cancelled')
      .map(({ apaleoId, updatedAt }) => ({
        at: updatedAt,
        title: 'Room cancelled in apaleo',
        detail: apaleoId,
      })),
    ...history.runs.flatMap(setbacksOf),
    ...inApaleo.sort(byTime).map(({ tell }) => tell()),
    ...history.deliveries.toReversed().map(delivered),
  ];
  return moments.sort(byTime);
}
