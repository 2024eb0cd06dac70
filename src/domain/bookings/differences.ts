import type { ReservationBody } from '../../clients/apaleo/schemas.ts';
import type { Person } from './model.ts';
import { hasName, hasSameName } from './same-guest.ts';
import { GROSS, isCancelled, type Stay, sameStay, stayOfBody } from './stay.ts';
import type { Reservation } from './tables.ts';

export const isOtherGuest = (sent: Person | undefined, found: Partial<Person> | undefined) =>
  hasName(sent) && hasName(found) && !hasSameName(sent, found);

/** Adds the differences from the channel's version, `sent`, that a later comparison of the two could not find. */
export function withDifferences(
  stay: Stay,
  sent: ReservationBody,
  guest: Partial<Person> | undefined,
  hasItsPrices: boolean,
): Stay {
  const { firstName, lastName = '' } = guest ?? {};
  return {
    ...stay,
    otherGuest: isOtherGuest(sent.primaryGuest, guest) ? { firstName, lastName } : undefined,
    isRepriced: (sent.pricingType !== GROSS && !hasItsPrices) || undefined,
  };
}

/** Whether apaleo was last seen to have something other than the channel's version of a room. */
export function differs({
  state,
  kept,
  sent,
  seen,
}: Pick<Reservation, 'state' | 'kept' | 'sent' | 'seen'>): boolean {
  if (state !== 'live') return false;
  const isGone = isCancelled(seen) || seen.isDeleted === true;
  if (kept) return !isGone;
  return (
    isGone || seen.otherGuest !== undefined || seen.isRepriced === true || !sameStay(stayOfBody(sent), seen)
  );
}

/** Whether apaleo still has what a person accepted. Without `stay`, apaleo no longer has the reservation. */
export function isAccepted(accepted: Stay | null, stay: Stay | undefined): boolean {
  if (!accepted || !stay) return accepted?.isDeleted === true;
  return !accepted.isDeleted && isCancelled(accepted) === isCancelled(stay) && sameStay(accepted, stay);
}
