import type { History } from '../../domain/bookings/views/history.ts';
import type { PaymentView } from '../../domain/payments/view.ts';
import type { Moment, Tone } from '../shared/components.ts';
import { messageName, paymentState } from './words.ts';

type Entry<Kind extends keyof History> = History[Kind][number];

const DISPOSITIONS = {
  applied: undefined,
  outdated: 'Not used: a newer version counts.',
  held: 'Waits for a decision.',
};

function received({ seq, revision, status, disposition, receivedAt }: Entry<'revisions'>): Moment {
  const kind = status === 'cancelled' ? 'Cancellation' : seq === 1 ? 'Booking' : 'Change';
  const detail = [revision !== null && `Revision ${revision}.`, DISPOSITIONS[disposition]]
    .filter(Boolean)
    .join(' ');
  return { at: receivedAt, title: `${kind} received from the channel`, detail, tone: 'info' };
}

const CALL_RESULTS: Record<Entry<'calls'>['state'], [string, Tone]> = {
  open: ['Its answer is not certain yet.', 'warn'],
  confirmed: ['apaleo took it.', 'good'],
  refused: ['It did not go through.', 'bad'],
  absent: ['It did not show in apaleo.', 'warn'],
};

function called({ state, problem, isUpdate, createdAt }: Entry<'calls'>): Moment {
  const [result, tone] = CALL_RESULTS[state];
  const detail = [result, state !== 'confirmed' && problem?.message].filter(Boolean).join(' ');
  return { at: createdAt, title: `${isUpdate ? 'Change' : 'Booking'} sent to apaleo`, detail, tone };
}

function happened({ type, data, at }: Entry<'events'>): Moment {
  if (type === 'payment.changed') {
    const [state, tone] = paymentState(String(data.status));
    return { at, title: `Card payment ${state}`, detail: `${data.amount} ${data.currency}`, tone };
  }
  if (type === 'booking.synced') return { at, title: 'apaleo is up to date', tone: 'good' };
  return {
    at,
    title: messageName(type),
    tone: ['booking.held', 'booking.overbooked', 'refund.failed'].includes(type) ? 'warn' : 'plain',
  };
}

function delivered({ type, error, at }: Entry<'deliveries'>): Moment {
  const about = `“${messageName(type)}”`;
  return error === null
    ? { at, title: 'Partner told', detail: about }
    : { at, title: 'Partner not reached', detail: `${about}: ${error}`, tone: 'bad' };
}

/** Oldest first. */
export function momentsOf(history: History, payments: (PaymentView & { createdAt: Date })[]): Moment[] {
  const moments: Moment[] = [
    ...payments.map(({ createdAt, amount, currency }) => ({
      at: createdAt,
      title: 'Guest gave a card',
      detail: `For ${amount} ${currency}`,
    })),
    ...history.revisions.toReversed().map(received),
    ...history.calls.toReversed().map(called),
    ...history.cancellations.map(({ apaleoId, updatedAt }) => ({
      at: updatedAt,
      title: 'Room cancelled in apaleo',
      detail: apaleoId,
    })),
    ...history.setbacks.map(
      ({ endedAt, problem }): Moment => ({
        at: endedAt,
        title: 'Attempt failed',
        detail: problem?.message,
        tone: 'bad',
      }),
    ),
    ...history.events.toReversed().map(happened),
    ...history.deliveries.toReversed().map(delivered),
  ];
  return moments.sort((a, b) => a.at.getTime() - b.at.getTime());
}
