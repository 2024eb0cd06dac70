import type { ReservationBody, Service } from '../../../clients/apaleo/schemas.ts';
import { sameContent } from '../../../platform/content.ts';
import { withDifferences } from '../differences.ts';
import { sameStay, stayInApaleo, stayOfBody } from '../stay.ts';
import type { Reservation, RoomChange, Ruling } from '../tables.ts';
import { mergeComment } from './comments.ts';
import { mergeNights, nightsOf, withSleptNights } from './nights.ts';
import { mergeAdditionalGuests, mergePerson } from './people.ts';
import { mergeServices } from './services.ts';
import { Conflicts, type Sides, threeWay } from './three-way.ts';

export interface Merged extends Pick<RoomChange, 'sent' | 'seen' | 'droppedServices'> {
  /** Undefined when apaleo needs no call. */
  body: ReservationBody | undefined;
  /** What the channel and the front desk have both changed, so that a person must decide. */
  conflicts: string[];
}

const DETAILS = [
  'primaryGuest',
  'additionalGuests',
  'travelPurpose',
  'guaranteeType',
  'promoCode',
  'guestComment',
  'commission',
  'services',
] as const;

type Choice = 'travelPurpose' | 'guaranteeType' | 'promoCode';

/** The fields that never hold a booking. If both sides have changed one, the channel's value wins. */
function mergeDetails({ bases, wanted, apaleoCopy, tell }: Sides) {
  function detail<Value>(
    path: string,
    words: string,
    read: (body: Partial<Pick<ReservationBody, Choice | 'commission'>>) => Value,
  ) {
    const [ours, theirs] = [read(wanted), read(apaleoCopy)];
    const merged = threeWay(bases.map(read), ours, theirs);
    if (merged.isConflict && theirs !== undefined)
      tell(path, `the channel's change to the ${words} replaces the hotel's`, `The hotel had ${theirs}.`);
    return merged;
  }
  function choice(field: Choice, path: string, words: string) {
    const merged = detail(path, words, (body) => body[field]);
    if (merged.byChannel && !wanted[field] && apaleoCopy[field])
      tell(path, `the channel has withdrawn the ${words}, which apaleo cannot erase`);
    return merged;
  }
  const purpose = choice('travelPurpose', 'travelPurpose', 'travel purpose');
  const guarantee = choice('guaranteeType', 'guarantee', 'guarantee');
  const promotion = choice('promoCode', 'promoCode', 'promotion code');

  // An update cannot erase a commission, so one that the channel has withdrawn becomes zero.
  const commission = detail(
    'commission',
    'commission',
    (body) => body.commission?.commissionAmount.amount || undefined,
  );
  const currency = wanted.timeSlices[0]?.totalAmount.currency ?? '';
  const amount = commission.byChannel
    ? (commission.value ?? 0)
    : (commission.value ?? (apaleoCopy.commission ?? wanted.commission)?.commissionAmount.amount);

  const sentComments = bases.map(({ guestComment }) => guestComment);
  const isCommentChanged = sentComments.some((comment) => comment !== wanted.guestComment);
  const comment = isCommentChanged
    ? mergeComment(sentComments, wanted.guestComment, apaleoCopy.guestComment)
    : apaleoCopy.guestComment;
  if (isCommentChanged && !comment && apaleoCopy.guestComment)
    tell('comment', "the channel has withdrawn the guest's comment, which apaleo cannot erase");
  return {
    travelPurpose: purpose.byChannel ? wanted.travelPurpose : undefined,
    guaranteeType: guarantee.byChannel ? wanted.guaranteeType : undefined,
    // A promotion's rate plan may need its code in every call.
    promoCode: promotion.value ?? wanted.promoCode,
    commission: amount === undefined ? undefined : { commissionAmount: { amount, currency } },
    guestComment: comment || undefined,
  };
}

/** A three-way merge of one reservation. It applies the channel's changes and keeps the front desk's edits. */
export function mergeReservation(
  posted: Sides,
  { droppedServices: dropped }: Pick<Reservation, 'droppedServices'>,
  ruling: Ruling | undefined,
  catalogue: Service[],
): Merged {
  const sides = { ...posted, wanted: withSleptNights(posted) };
  const { bases, wanted, apaleoCopy, timeZone, tell } = sides;
  const conflicts = new Conflicts(ruling);
  const [before, ours, theirs] = [
    bases.map((base) => stayOfBody(base)),
    stayOfBody(wanted),
    stayInApaleo(apaleoCopy, timeZone),
  ];

  const nights = mergeNights(sides, conflicts);
  const { services, droppedServices } = mergeServices(sides, nights, dropped, catalogue);
  const body: ReservationBody = {
    id: apaleoCopy.id,
    externalId: wanted.externalId,
    ...nights,
    adults: conflicts.pick(
      'the number of adults',
      before.map((was) => was.adults),
      ours.adults,
      theirs.adults,
    ),
    childrenAges: conflicts.pick(
      'the children',
      before.map((was) => was.childrenAges),
      ours.childrenAges,
      theirs.childrenAges,
    ),
    primaryGuest:
      wanted.primaryGuest &&
      mergePerson({
        bases: bases.map((base) => base.primaryGuest),
        wanted: wanted.primaryGuest,
        desks: apaleoCopy.primaryGuest,
        role: 'the guest',
        path: 'primaryGuest',
        tell,
        channelWins: () => conflicts.channelWins("the guest's name"),
        hasCheckedIn: apaleoCopy.status === 'InHouse',
      }),
    additionalGuests: mergeAdditionalGuests(
      bases.map((base) => base.additionalGuests ?? []),
      wanted.additionalGuests ?? [],
      apaleoCopy.additionalGuests ?? [],
      tell,
    ),
    ...mergeDetails(sides),
    services,
  };

  const hasOurNights = sameContent(nights, nightsOf(wanted));
  const needsCall =
    bases.some((base) => DETAILS.some((field) => !sameContent(base[field], wanted[field]))) ||
    (hasOurNights && bases.some((base) => !sameContent(nightsOf(base), nights))) ||
    !sameStay(stayOfBody(body), theirs);
  const stay = needsCall ? stayOfBody(body, theirs.status) : theirs;
  const seen = withDifferences(
    stay,
    wanted,
    { ...apaleoCopy.primaryGuest, ...body.primaryGuest },
    hasOurNights,
  );
  return {
    body: needsCall ? body : undefined,
    sent: wanted,
    seen,
    droppedServices,
    conflicts: conflicts.found,
  };
}
