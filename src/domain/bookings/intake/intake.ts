import type { Engine, Work } from '../../../engine/work.ts';
import { commitBatched } from '../../../engine/worker/commit-batched.ts';
import { alone } from '../../../platform/database/batching.ts';
import { mapWithYields } from '../../../platform/event-loop.ts';
import { Refusal } from '../../../platform/refusal.ts';
import { lockRoomsOnSale } from '../../ari/availability/shortages.ts';
import type { Hotel } from '../../channels/hotels.ts';
import { namesCard } from '../cards.ts';
import { completeSale, isDirectSale } from '../direct/sale.ts';
import { inTurn } from '../direct/turns.ts';
import { type BookingMessage, isLarge, paymentOf, type Warning } from '../model.ts';
import { lockBooking } from '../record.ts';
import type { BookingView } from '../views/view.ts';
import { acceptFirsts } from './first-message.ts';
import { acceptFurther } from './further-message.ts';
import { type Addressed, type IntakePriority, namesPayment, type Received, receive } from './received.ts';
import { withOwnNumbers } from './shared-numbers.ts';

/** `isNews` is false for a repeat or an older revision. */
export interface Accepted {
  confirmation: string;
  isNews: boolean;
  /** Those that were stored with the message, so a repeat has none. */
  warnings: Warning[];
  /** The booking as it was committed, where that is known without reading it. */
  view?: BookingView;
}

function firstAccepted(
  { confirmation, hotel: { hotel }, message, marker }: Received,
  warnings: Warning[],
): Accepted {
  const accepted = { confirmation, isNews: true, warnings };
  // With a payment there is no `view`, because the payment's status must be read from the database.
  if (paymentOf(message.content) !== undefined) return accepted;
  const { id, revision, modifiedAt } = message;
  const view = { confirmation, hotel, id, revision, modifiedAt, status: marker.status };
  return {
    ...accepted,
    view: { ...view, warnings: warnings.length > 0 ? warnings : undefined, sync: 'pending' },
  };
}

async function acceptKnown(work: Work, received: Received): Promise<Accepted> {
  const { confirmation, hotel, message } = received;
  const booking = await lockBooking(work.db, confirmation);
  if (
    booking?.channelId !== hotel.channelId ||
    booking.hotel !== hotel.hotel ||
    booking.number !== message.id
  )
    throw new Error(`The confirmation ${confirmation} belongs to another booking.`);
  // The lock on the number's first booking also guards the others that share the number.
  const [meant = received] =
    message.verdict || message.sharedNumber ? [] : await withOwnNumbers(work.db, [received]);
  if (meant instanceof Refusal) throw meant;
  if (meant !== received) {
    const apart = receive(meant, received.priority);
    const [warnings] = await acceptFirsts(work, [apart]);
    return warnings ? { confirmation: apart.confirmation, isNews: true, warnings } : acceptKnown(work, apart);
  }
  const { verdict, warnings } = await acceptFurther(work, booking, received);
  if (verdict === 'conflict') {
    throw new Refusal(
      409,
      'revision_conflict',
      `Revision ${message.revision} of the booking ${message.sharedNumber ?? message.id} was received with other content. Send a change under a higher revision.`,
    );
  }
  return { confirmation, isNews: verdict === 'applied' || verdict === 'held', warnings };
}

const commitFirsts = commitBatched(acceptFirsts);

function commitIfFirst(engine: Engine, received: Received): Promise<Warning[] | undefined> {
  return namesPayment(received) || namesCard(received.message) || isLarge(received.message.content)
    ? engine.commit((work) => alone(acceptFirsts, work, received))
    : commitFirsts(engine, received);
}

async function commit(engine: Engine, received: Received): Promise<Accepted> {
  if (isDirectSale(received.message))
    return inTurn(received.hotel, () => engine.commit((work) => alone(acceptBookings, work, received)));
  const warnings = await commitIfFirst(engine, received);
  if (warnings) return firstAccepted(received, warnings);
  return engine.commit((work) => acceptKnown(work, received));
}

/** By confirmation: the newest message that this process is committing. */
const underWay = new Map<string, Promise<unknown>>();

/** Commits a message together with the run that delivers it. */
export function acceptBooking(engine: Engine, hotel: Hotel, message: BookingMessage): Promise<Accepted> {
  const received = receive({ hotel, message }, 'live');
  const { confirmation } = received;
  // Messages about one booking are committed one after another. Without a revision or a time, only the order
  // of receipt shows which is newer, and a batch could swap them.
  const next = () => commit(engine, received);
  const accepted: Promise<Accepted> = (underWay.get(confirmation)?.then(next, next) ?? next()).finally(() => {
    if (underWay.get(confirmation) === accepted) underWay.delete(confirmation);
  });
  underWay.set(confirmation, accepted);
  return accepted;
}

/** Takes several messages into one transaction, so that all are kept or none. The results are in their order. */
export async function acceptBookings(
  work: Work,
  messages: Addressed[],
  priority: IntakePriority = 'live',
): Promise<Accepted[]> {
  const batch = await mapWithYields(messages, (message) => receive(message, priority));
  const sales = batch.filter(({ message }) => isDirectSale(message));
  if (sales.length > 0)
    await lockRoomsOnSale(
      work.db,
      sales.map(({ hotel }) => hotel),
    );
  const ofFirsts = await acceptFirsts(work, batch);
  const results: Accepted[] = [];
  // Sorting makes all transactions lock bookings in the same order. The sort is stable, so messages about one
  // booking keep their order.
  for (const [index, received] of [...batch.entries()].sort(([, a], [, b]) =>
    a.confirmation.localeCompare(b.confirmation),
  )) {
    const { confirmation } = received;
    const warnings = ofFirsts[index];
    const accepted = warnings ? { confirmation, isNews: true, warnings } : await acceptKnown(work, received);
    // A repeat is never refused, although its own rooms may have been the last.
    if (accepted.isNews && sales.includes(received))
      await completeSale(work, received.hotel, received.message, accepted.confirmation);
    results[index] = accepted;
  }
  return results;
}
