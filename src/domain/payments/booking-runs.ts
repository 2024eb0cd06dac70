import { wakeRuns } from '../../engine/change-runs.ts';
import type { Work } from '../../engine/work.ts';
import { isForBooking } from './shares.ts';
import { paymentKey } from './status.ts';

// The runs that look after all of a booking's payments of one sort, one payment after the other.

interface Owner {
  account: string;
  confirmation: string;
}

async function wake(work: Work, workflow: string, key: string, { account, confirmation }: Owner) {
  const woken = await wakeRuns(work, { workflow, key });
  if (woken.length === 0) await work.start({ workflow, key, account, input: { confirmation } });
}

const chargesKey = (confirmation: string) => `charges:${confirmation}`;
const cardKey = (confirmation: string) => `card:${confirmation}`;

/** The keys of all runs that work on these payments of a booking. */
export const paymentRunKeys = (confirmation: string, payments: { id: string }[]) => [
  chargesKey(confirmation),
  cardKey(confirmation),
  ...payments.map(({ id }) => paymentKey(id)),
];

export const wakeCharges = (work: Work, booking: Owner) =>
  wake(work, 'follow-charges', chargesKey(booking.confirmation), booking);

export const wakeCardCopy = (work: Work, booking: Owner) =>
  wake(work, 'copy-card', cardKey(booking.confirmation), booking);

/** After a change to a booking, a link may ask for too much, and the card may be on the wrong booking in apaleo. */
export async function followBookingChange(work: Work, confirmation: string): Promise<void> {
  const payments = await work.db
    .selectFrom('payments')
    .select(['account', 'kind', 'status', 'cardState'])
    .select(({ selectFrom }) =>
      selectFrom('reservations')
        .select(({ fn }) => fn.count<number>('apaleoBookingId').distinct().as('count'))
        .where('confirmation', '=', confirmation)
        .as('bookingsInApaleo'),
    )
    .where(isForBooking(confirmation))
    .execute();
  const open = payments.find(({ kind, status }) => kind !== 'authorisation' && status === 'pending');
  if (open) await wakeCharges(work, { ...open, confirmation });
  const card = payments.find(({ cardState, bookingsInApaleo }) => cardState && Number(bookingsInApaleo) > 1);
  if (card) await wakeCardCopy(work, { ...card, confirmation });
}
