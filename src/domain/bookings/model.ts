import type { Person } from '../../clients/apaleo/schemas.ts';
import { DAY_MS } from '../../platform/clock.ts';
import { daysBetween } from '../../platform/fields.ts';
import { type Amount, splitEvenly, sumOf } from '../../platform/money.ts';
import type { PricingType } from '../channels/tables.ts';

// The booking model that every adapter produces: in the channel's codes, validated and normalised. Revisions
// are stored in this shape, and a hash of it tells a repeat from a change.

export type { Person };

/** apaleo needs a last name for every person. */
export const PLACEHOLDER_NAME = 'Unknown guest';

export const fullName = ({ firstName, lastName }: Partial<Person>) =>
  [firstName, lastName].filter(Boolean).join(' ');

export interface Extra {
  code: string;
  count?: number | undefined;
  amount?: Amount | undefined;
  dates?: string[] | undefined;
}

/** apaleo's own names, which offers use too. */
export const GUARANTEES = ['PM6Hold', 'CreditCard', 'Prepayment', 'Company'] as const;
export type Guarantee = (typeof GUARANTEES)[number];

export interface Cancellation {
  /** Cancelling is free until this date or time. A time without a zone is the hotel's. */
  from?: string | undefined;
  fee?: Amount | undefined;
  description?: string | undefined;
}

export const TAX_TYPES = ['vat', 'city', 'other'] as const;

/** A tax as the channel states it, for the whole stay. It has an amount, a percentage or both. */
export interface StatedTax {
  type: (typeof TAX_TYPES)[number];
  name?: string | undefined;
  amount?: Amount | undefined;
  percent?: number | undefined;
  /** Whether it is in the channel's prices, if the channel says so. */
  included?: boolean | undefined;
}

/** What the guest has agreed with the channel. */
export interface Terms {
  /** By the hotel's clock, such as "18:30". */
  arrivalTime?: string | undefined;
  guarantee?: Guarantee | undefined;
  cancellation?: Cancellation | undefined;
  taxes?: StatedTax[] | undefined;
}

export interface Room extends Terms {
  id?: string | undefined;
  roomType: string;
  /** The plan for each night that names none of its own. */
  ratePlan?: string | undefined;
  arrival: string;
  departure: string;
  adults: number;
  childrenAges: number[];
  /** A room has either `nights` or `total`. */
  nights?: { amount: Amount; ratePlan?: string | undefined }[] | undefined;
  total?: Amount | undefined;
  pricingType?: PricingType | undefined;
  primaryGuest: Person;
  additionalGuests?: Person[] | undefined;
  extras?: Extra[] | undefined;
  commission?: Amount | undefined;
  promoCode?: string | undefined;
  /** How much of the booking's payments is for this room. */
  prepayment?: Amount | undefined;
  comment?: string | undefined;
  travelPurpose?: 'Business' | 'Leisure' | undefined;
}

/** A room without the fields that its reservation does not get. A change to those leaves the reservation alone. */
export const withoutOwnFields = (room: Room): Room => ({
  ...room,
  id: undefined,
  prepayment: undefined,
  arrivalTime: undefined,
  cancellation: undefined,
  taxes: undefined,
});

/** What decides whether a room can be had. */
export type RoomDates = Pick<Room, 'roomType' | 'ratePlan' | 'arrival' | 'departure' | 'nights'>;

/** What anybody may read of a card that the channel has sent. */
export interface CardTerms {
  brand?: string | undefined;
  virtual: boolean;
  /** A date, or a time. A time without a zone is the hotel's. */
  chargeableFrom?: string | undefined;
  amount?: Amount | undefined;
  currency?: string | undefined;
  /** A few characters of a hash of the holder and the expiry date. They tell a new card from a new token. */
  mark?: string | undefined;
}

/** The rest of that card, which is only ever stored encrypted. `token` is absent if the sender's was unusable. */
export type CardSecrets = Partial<
  Record<'token' | 'cvcToken' | 'holder' | 'expiryMonth' | 'expiryYear', string | undefined>
>;

/** Its `cancellation` and `taxes` are for all the rooms together. */
export interface ConfirmedBooking extends Pick<Terms, 'cancellation' | 'taxes'> {
  status: 'confirmed';
  source?: string | undefined;
  currency: string;
  booker: Person;
  comment?: string | undefined;
  bookerComment?: string | undefined;
  collectedBy: 'hotel' | 'channel';
  prepaid?: Amount | undefined;
  /** The id of a payment made through the gateway. */
  payment?: string | undefined;
  /** It is also set with `card`, so that a process of an older release tells the front desk. */
  cardWithheld?: true | undefined;
  card?: CardTerms | undefined;
  /** What was left out or assumed when the message was read, in sentences for the front desk. */
  notes?: string[] | undefined;
  /** The message said that it is a new booking, in a format that marks changes. */
  isSentAsNew?: true | undefined;
  rooms: Room[];
}

export type BookingContent = ConfirmedBooking | ({ status: 'cancelled' } & Pick<Terms, 'cancellation'>);

export interface Warning {
  path: string;
  message: string;
}

/** One message from a channel about one booking. */
export interface BookingMessage {
  id: string;
  revision?: number | undefined;
  modifiedAt?: Date | undefined;
  /** When the message arrived. Set only if it was stored first and is processed later. */
  receivedAt?: Date | undefined;
  content: BookingContent;
  /** What each earlier version of the readers would have read, if any of them reads the message differently. */
  earlier?: BookingContent[] | undefined;
  /** These are no part of the content, so a repeat with new tokens is still a repeat. */
  cardSecrets?: CardSecrets | undefined;
  /** It was read from a stored copy, in which its card is masked. */
  hasMaskedCard?: true | undefined;
  /** Refuse it unless availability and the restrictions allow it. */
  ifAvailable?: true | undefined;
  /** The id of the hold whose rooms it takes over. */
  roomHold?: string | undefined;
  /** The source and the people that a cancellation names. They tell apart bookings that share a number. */
  source?: string | undefined;
  people?: Person[] | undefined;
  /** The channel's number, if `id` has been extended because another booking has that number. */
  sharedNumber?: string | undefined;
  warnings: Warning[];
  /** True if the format marks this as a change to an earlier message, which we may not have received. */
  isChange?: boolean | undefined;
  /** True if `modifiedAt` is only when the message was sent, so that a retry may have a later one. */
  isTimeOfSending?: boolean | undefined;
  /** How many rooms the message marks as cancelled, in a format that can. They are not in `content`. */
  cancelledRooms?: number | undefined;
  /** The paths of rooms, such as `rooms.0`, whose amount was read as that of each night, but may be that of all. */
  openPrices?: string[] | undefined;
  /**
   * Set by an adapter whose format has its own ordering rules, and which has applied them under the booking's
   * lock.
   */
  verdict?: 'applied' | 'outdated' | 'held' | undefined;
}

export const paymentOf = (content: BookingContent | null) =>
  content?.status === 'confirmed' ? content.payment : undefined;

export const roomsOf = (content: BookingContent | null): Room[] =>
  content?.status === 'confirmed' ? content.rooms : [];

const USUAL_PARTS = 100;

/** Whether it has many times the nights, guests and extras of an ordinary booking. */
export function isLarge(content: BookingContent | null): boolean {
  const partsOf = ({ arrival, departure, additionalGuests = [], extras = [] }: Room) =>
    daysBetween(arrival, departure) + additionalGuests.length + extras.length;
  return roomsOf(content).reduce((parts, room) => parts + partsOf(room), 0) > USUAL_PARTS;
}

/** The rate plan of each night, in stay order. */
export function ratePlansOf({ arrival, departure, ratePlan = '', nights }: RoomDates): string[] {
  return (
    nights?.map((night) => night.ratePlan ?? ratePlan) ??
    Array(daysBetween(arrival, departure)).fill(ratePlan)
  );
}

/** A value for each night. `make` is called once for each of the room's rate plans. */
export function byRatePlan<Value>(room: RoomDates, make: (ratePlan: string) => Value): Value[] {
  if (!room.nights) return Array(daysBetween(room.arrival, room.departure)).fill(make(room.ratePlan ?? ''));
  const plans = ratePlansOf(room);
  const values = new Map([...new Set(plans)].map((plan) => [plan, make(plan)]));
  return plans.map((plan) => values.get(plan) as Value);
}

/** Days since 1970. A date parses as midnight in UTC, which has no clock changes. */
export const dayOf = (date: string) => Math.round(Date.parse(date) / DAY_MS);

export function amountsOf({ arrival, departure, nights, total = '0' }: Room, currency: string): Amount[] {
  return (
    nights?.map((night) => night.amount) ?? splitEvenly(total, daysBetween(arrival, departure), currency)
  );
}

/** The rooms' amounts. Extras that have their own come on top. */
export function totalOf({ rooms, currency }: Pick<ConfirmedBooking, 'rooms' | 'currency'>): Amount {
  return sumOf(
    rooms.flatMap((room) => room.nights?.map((night) => night.amount) ?? room.total ?? 0),
    currency,
  );
}
