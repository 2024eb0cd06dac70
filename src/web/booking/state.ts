import { fullName } from '../../domain/bookings/model.ts';
import type { HotelBooking } from '../../domain/bookings/views/hotel-view.ts';
import { badge, type Tone } from '../shared/components.ts';
import type { Html } from '../shared/html.ts';

export function guestOf({ stay, erasedAt, inApaleo }: HotelBooking): string {
  const room = inApaleo?.rooms.find(({ isBooked }) => isBooked);
  const guest = room?.guest ?? stay?.rooms[0]?.primaryGuest;
  return (guest && fullName(guest)) || (erasedAt ? 'Details erased' : 'Guest not known');
}

type State = [label: string, tone: Tone];

const CLOSED_BY_HOTEL: Record<string, State> = {
  Canceled: ['Cancelled in apaleo', 'warn'],
  Deleted: ['Deleted in apaleo', 'warn'],
  NoShow: ['No-show', 'plain'],
};

const STAYING: Record<string, State> = {
  InHouse: ['In house', 'good'],
  CheckedOut: ['Checked out', 'plain'],
};

function stateOf({ sync, status, differs, problem, inApaleo }: HotelBooking): State {
  const isCancelled = status === 'cancelled';
  const isInApaleo = inApaleo?.rooms.some(({ isBooked }) => isBooked) ?? false;
  if (problem?.code === 'discarded') return ['Set aside', 'warn'];
  if (problem?.code === 'reinstatement_unclear') return ['Reinstatement held', 'warn'];
  if (problem?.code === 'cancellation_unclear') return ['Cancellation held', 'warn'];
  if (sync === 'held') return [isCancelled ? 'Cancellation held' : inApaleo ? 'Change held' : 'Held', 'warn'];
  if (sync === 'pending')
    return [isCancelled ? 'Being cancelled' : isInApaleo ? 'Change on its way' : 'On its way', 'info'];
  if (isCancelled) return isInApaleo ? ['Cancelled, but kept', 'warn'] : ['Cancelled', 'plain'];
  if (!inApaleo) return ['Not in apaleo', 'warn'];
  if (!isInApaleo) return CLOSED_BY_HOTEL[inApaleo.status] ?? ['Cancelled in apaleo', 'warn'];
  if (differs) return ['Differs in apaleo', 'warn'];
  return STAYING[inApaleo.status] ?? ['In apaleo', 'good'];
}

export const bookingState = (booking: HotelBooking): Html => badge(...stateOf(booking));
