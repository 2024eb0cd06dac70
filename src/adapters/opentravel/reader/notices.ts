import { hashContent } from '../../../platform/content.ts';
import { mapWithYields } from '../../../platform/event-loop.ts';
import { atMost, Fault, quote } from '../xml/faults.ts';
import { distinct, isTrue, type Moment, readMoment } from '../xml/values.ts';
import { all, first, search, valuesOf, type XmlElement } from '../xml/xml.ts';
import { type BookingIds, readIds } from './identity.ts';
import { unitsListed } from './units.ts';

const MAX_RESERVATIONS = 500;

export type Action = 'create' | 'change' | 'cancel';

/**
 * A stamp is the metadata of a message: its action, times and token. OpenTravel has no revision number, so
 * the stamp is stored with each revision and used to detect repeated and outdated messages.
 */
export interface Stamp {
  action: Action;
  /** `LastModifyDateTime`, which belongs to the booking's version. */
  modifiedAt?: Moment | undefined;
  /** `TimeStamp`, which a sender may renew with each try. */
  sentAt?: Moment | undefined;
  /** A hash of the sender's id of the message. */
  token?: string | undefined;
  isRetransmitted?: boolean | undefined;
  /** How many rooms it lists, cancelled ones included. */
  rooms?: number | undefined;
  /** A cancellation that may be meant for only some of the booking's rooms. */
  isPartial?: true | undefined;
}

/** What a message says about one booking, as far as it can be read without knowing the hotel. */
export interface Notice extends BookingIds {
  stamp: Stamp;
  hotel: string | undefined;
  /** The `RoomStay`s that are still booked, and those that are marked as cancelled. */
  stays: XmlElement[];
  cancelledStays: XmlElement[];
  /** It counts as a cancellation only because every room that it lists is cancelled. */
  cancelsByRooms: boolean;
  reservation: XmlElement;
  message: XmlElement;
}

const ACTIONS: [RegExp, Action][] = [
  [/^cancel(l?ed|lation)?$/i, 'cancel'],
  [/^(modify|modified|modification|changed?|updated?)$/i, 'change'],
  [/^(commit(ted|OverrideEdits)?|book(ed)?|reserved|confirm(ed)?|new|created?)$/i, 'create'],
];

const actionIn = (status: string | undefined) => ACTIONS.find(([words]) => words.test(status ?? ''))?.[1];

const notABooking = (where: string, status: string) =>
  new Fault('unsupported', `${where} is ${quote(status)}, which is no booking, change or cancellation.`);

/** Cancel in any place wins, then modify. */
function readAction(message: XmlElement, reservation: XmlElement): Action {
  const [name, ofMessage] = message.name === 'OTA_CancelRQ' ? ['CancelType', 'cancel'] : ['ResStatus'];
  const [outer, inner] = [message.attributes[name], reservation.attributes.ResStatus];
  // Initiate and Ignore only ask what would happen, so they are refused whatever the reservation's status is.
  if (outer && !actionIn(outer)) throw notABooking(name, outer);
  if (message.attributes.TransactionStatusCode === 'Rollback')
    throw notABooking('TransactionStatusCode', 'Rollback');
  const actions = [ofMessage, actionIn(outer), actionIn(inner)];
  if (actions.includes('cancel')) return 'cancel';
  if (inner && !actionIn(inner)) throw notABooking('ResStatus', inner);
  return actions.includes('change') || message.name === 'OTA_HotelResModifyNotifRQ' ? 'change' : 'create';
}

const statusOf = ({ attributes }: XmlElement) =>
  attributes.RoomStayStatus ?? attributes.RoomStatus ?? attributes.ResStatus;

function sortStays(reservation: XmlElement, action: Action) {
  // A cancellation may have a RoomStay only in order to name the hotel or the dates.
  const isRoom = (stay: XmlElement) => first(stay, 'RoomTypes/RoomType') ?? first(stay, 'RoomRates/RoomRate');
  const listed = all(reservation, 'RoomStays/RoomStay').filter(
    (stay) => action !== 'cancel' || isRoom(stay) || statusOf(stay) || stay.attributes.IndexNumber,
  );
  const isCancelled = (stay: XmlElement) => actionIn(statusOf(stay)) === 'cancel';
  const [stays, cancelledStays] = [listed.filter((stay) => !isCancelled(stay)), listed.filter(isCancelled)];
  const odd = stays
    .map(statusOf)
    .find((status) => status && !actionIn(status) && !/^unchanged$/i.test(status));
  if (odd && action !== 'cancel') throw notABooking('RoomStayStatus', odd);
  return { stays, cancelledStays };
}

function readHotel(reservation: XmlElement, message: XmlElement): string | undefined {
  const codesIn = (elements: XmlElement[]) => distinct(valuesOf(elements, 'HotelCode'));
  const places = [
    all(reservation, 'RoomStays/RoomStay/BasicPropertyInfo'),
    all(reservation, 'ResGlobalInfo/BasicPropertyInfo'),
    search(reservation, /^(BasicPropertyInfo|HotelRef)$/),
    // The schema has no HotelCode here. But ignoring one could book another hotel's guest at the key's only hotel.
    [reservation, message, ...message.children],
  ];
  const [code, other] = places.map(codesIn).find((codes) => codes.length > 0) ?? [];
  if (code && other)
    throw new Fault(
      'unsafe',
      `The reservation is for the hotels ${quote(code)} and ${quote(other)}. Send one for each.`,
    );
  return code;
}

function readNotice(message: XmlElement, reservation: XmlElement, ids: BookingIds): Notice {
  if (all(message, 'Segment').length > 0)
    throw new Fault(
      'unsafe',
      'A Segment cancels part of a booking. Send a Modify with the rooms that remain, or cancel all of it without a Segment.',
    );
  const stated = readAction(message, reservation);
  const { stays, cancelledStays } = sortStays(reservation, stated);
  const implied = stays.length === 0 || stated === 'cancel' ? 'cancel' : 'change';
  // The reservation is cancelled, but only some of its rooms are.
  const isPartial = stated === 'cancel' && stays.length > 0 && cancelledStays.length > 0;
  const { TimeStamp, EchoToken, RetransmissionIndicator } = message.attributes;
  const messageId = all(reservation, 'UniqueID').find(({ attributes }) => attributes.Type === '16');
  const token = messageId?.attributes.ID ?? EchoToken;
  const action = cancelledStays.length > 0 ? implied : stated;
  const { CreateDateTime, LastModifyDateTime } = reservation.attributes;
  const modifiedAt = readMoment(LastModifyDateTime);
  // A reservation that was never modified is the original, so its time must not make it newer than a change.
  const isOriginal = action === 'create' && LastModifyDateTime === CreateDateTime;
  const stamp: Stamp = {
    action,
    modifiedAt: isOriginal ? undefined : modifiedAt,
    sentAt: (isOriginal && modifiedAt) || readMoment(TimeStamp),
    token: token && hashContent([token]).toString('base64', 0, 12),
    isRetransmitted: isTrue(RetransmissionIndicator),
    rooms: [...stays, ...cancelledStays].reduce((count, stay) => count + unitsListed(stay), 0),
    isPartial: isPartial || undefined,
  };
  const cancelsByRooms = stamp.action === 'cancel' && stated !== 'cancel';
  return {
    ...ids,
    stamp,
    hotel: readHotel(reservation, message),
    stays,
    cancelledStays,
    cancelsByRooms,
    reservation,
    message,
  };
}

/** Each reservation of a message, or why it cannot be read. */
export async function readNotices(message: XmlElement): Promise<(Notice | Fault)[]> {
  const reservations =
    message.name === 'OTA_CancelRQ' ? [message] : search(message, /^(HotelReservation|HotelResModify)$/);
  if (reservations.length === 0) throw new Fault('missing', 'The message has no reservation.');
  atMost(MAX_RESERVATIONS, reservations, 'reservations in the message');
  return mapWithYields(reservations, (reservation, index) => {
    const ids = readIds(reservation, reservations.length === 1 ? message : undefined);
    if (ids instanceof Fault) return new Fault(ids.kind, `Reservation ${index + 1} ${ids.message}`);
    try {
      return readNotice(message, reservation, ids);
    } catch (error) {
      if (error instanceof Fault) return new Fault(error.kind, error.message, ids.id);
      throw error;
    }
  });
}
