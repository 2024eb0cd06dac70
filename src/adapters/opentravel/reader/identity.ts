import { partnerCode } from '../../../platform/fields.ts';
import { Fault } from '../xml/faults.ts';
import { distinct } from '../xml/values.ts';
import { all, type XmlElement } from '../xml/xml.ts';

const MOST_IDS = 20;
const [RESERVATION, CANCELLATION, MESSAGE] = ['14', '15', '16'];
/** An associated reservation and a master reference name other bookings. */
const OF_OTHERS = ['25', '34'];
/**
 * The id types, the most trusted first. If a sender lists type 14 beside one of the others, 14 is the
 * receiver's id.
 */
const SENDERS_TYPES = ['5', '8', '13', RESERVATION, undefined];

export interface BookingIds {
  /** The sender's number for the booking. */
  id: string;
  /** The ids that are explicitly marked as reservation numbers. */
  numbers: string[];
  /** What the booking may be known by if `id` is only a cancellation's number, or one of several references. */
  aliases: string[];
  /** All ids, because a sender may return our confirmation under any type. */
  references: string[];
}

/** `message` is given when its own `UniqueID` can only be about this reservation. */
export function readIds(reservation: XmlElement, message: XmlElement | undefined): BookingIds | Fault {
  const listed = (elements: XmlElement[], type: string, value: string) =>
    elements
      .flatMap(({ attributes }) =>
        attributes[value] ? { type: attributes[type], id: attributes[value] } : [],
      )
      .filter(({ type = '' }) => !OF_OTHERS.includes(type))
      .slice(0, MOST_IDS);
  const unique = listed(all(reservation, 'UniqueID'), 'Type', 'ID');
  const further = listed(
    all(reservation, 'ResGlobalInfo/HotelReservationIDs/HotelReservationID'),
    'ResID_Type',
    'ResID_Value',
  );
  const ofTypes = (ids: typeof unique, ...types: (string | undefined)[]) =>
    types.flatMap((wanted) => ids.filter(({ type }) => type === wanted)).map(({ id }) => id);

  const numbers = ofTypes(unique, RESERVATION);
  const likely = [...ofTypes(unique, CANCELLATION, undefined), ...ofTypes(further, ...SENDERS_TYPES)];
  const [id] = [
    ...numbers,
    ...likely,
    ...ofTypes(listed(all(message, 'UniqueID'), 'Type', 'ID'), RESERVATION),
    ...[...unique, ...further].filter(({ type }) => type !== MESSAGE).map(({ id }) => id),
  ];
  if (id === undefined)
    return new Fault('missing', 'has no id. Send your booking number as <UniqueID Type="14" ID="…"/>.');
  const isUsable = (value: string) => partnerCode.safeParse(value).success;
  if (!isUsable(id)) return new Fault('badValue', 'has an id that is not one line of at most 64 characters.');
  return {
    id,
    numbers: distinct([id, ...numbers]).filter(isUsable),
    aliases: numbers.length > 0 ? [] : likely.filter(isUsable),
    references: distinct([id, ...[...unique, ...further].map(({ id }) => id)]).filter(isUsable),
  };
}
