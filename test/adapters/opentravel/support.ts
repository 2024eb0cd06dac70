import { readFileSync } from 'node:fs';
import { readNotices } from '../../../src/adapters/opentravel/reader/notices.ts';
import type { Connection } from '../../../src/adapters/opentravel/reader/reading.ts';
import { toBooking } from '../../../src/adapters/opentravel/reader/to-booking.ts';
import { decodeXml } from '../../../src/adapters/opentravel/xml/encoding.ts';
import { unwrap } from '../../../src/adapters/opentravel/xml/envelope.ts';
import { Fault } from '../../../src/adapters/opentravel/xml/faults.ts';
import { parseXml } from '../../../src/adapters/opentravel/xml/xml.ts';
import { readMessage } from '../../../src/domain/bookings/intake/read-message.ts';
import type { ConfirmedBooking } from '../../../src/domain/bookings/model.ts';
import type { Hotel } from '../../../src/domain/channels/hotels.ts';
import { day } from '../../support/basics.ts';

const OTA = 'xmlns="http://www.opentravel.org/OTA/2003/05" Version="1.0"';
const SOAP = {
  '1.1': 'http://schemas.xmlsoap.org/soap/envelope/',
  '1.2': 'http://www.w3.org/2003/05/soap-envelope',
};

export const fixture = (name: string) =>
  readFileSync(new URL(`fixtures/${name}.xml`, import.meta.url), 'utf8');

/** The date of a stay's nth night. */
export const night = (index: number) => day(10 + index);
export const gross = (amount: number | string) => `AmountAfterTax="${amount}" CurrencyCode="EUR"`;
export const net = (amount: number | string) => `AmountBeforeTax="${amount}" CurrencyCode="EUR"`;
export const total = (amounts: string) => `<Total ${amounts}/>`;

export const tax = (code: number, type: string, attributes = '') =>
  `<Tax Code="${code}" Type="${type}" ${attributes}/>`;
export const taxed = (amounts: string, ...taxes: string[]) =>
  `<Total ${amounts}><Taxes>${taxes.join('')}</Taxes></Total>`;

export const rate = (from: number, until: number | undefined, amounts: string, more = '', attributes = '') =>
  `<Rate EffectiveDate="${night(from)}" ${until === undefined ? '' : `ExpireDate="${night(until)}"`} ${attributes}><Base ${amounts}/>${more}</Rate>`;

export const stay = ({
  nights = 2,
  rates = rate(0, nights, gross(100)),
  roomRate = 'RoomTypeCode="DBL" RatePlanCode="FLEX"',
  counts = '<GuestCounts><GuestCount AgeQualifyingCode="10" Count="2"/></GuestCounts>',
  timeSpan = `<TimeSpan Start="${night(0)}" End="${night(nights)}"/>`,
  attributes = '',
  more = '',
} = {}) =>
  `<RoomStay ${attributes}><RoomRates><RoomRate ${roomRate}><Rates>${rates}</Rates></RoomRate></RoomRates>${counts}${timeSpan}${more}</RoomStay>`;

export const guest = (surname: string, attributes = '') =>
  `<ResGuest ${attributes}><Profiles><ProfileInfo><Profile><Customer><PersonName><Surname>${surname}</Surname></PersonName></Customer></Profile></ProfileInfo></Profiles></ResGuest>`;

export const reservation = ({
  id = 'R1',
  ids = `<UniqueID Type="14" ID="${id}"/>`,
  attributes = '',
  stays = stay(),
  services = '',
  guests = guest('Guest'),
  hotel = 'MUC',
  overall = '',
} = {}) =>
  `<HotelReservation ${attributes}>${ids}<RoomStays>${stays}</RoomStays><Services>${services}</Services><ResGuests>${guests}</ResGuests>
   <ResGlobalInfo>${overall}<BasicPropertyInfo HotelCode="${hotel}"/></ResGlobalInfo></HotelReservation>`;

export const notif = (reservations: string, attributes = '', pos = '') =>
  `<OTA_HotelResNotifRQ ${OTA} ${attributes}>${pos}<HotelReservations>${reservations}</HotelReservations></OTA_HotelResNotifRQ>`;

export const asModifyNotif = (xml: string) =>
  xml
    .replaceAll('OTA_HotelResNotifRQ', 'OTA_HotelResModifyNotifRQ')
    .replaceAll('HotelReservations>', 'HotelResModifies>')
    .replace(/HotelReservation\b/g, 'HotelResModify');

export const cancelRq = (id: string, attributes = 'CancelType="Commit"', more = '') =>
  `<OTA_CancelRQ ${OTA} ${attributes}><UniqueID Type="14" ID="${id}"/>${more}</OTA_CancelRQ>`;

export const ping = (data = 'Hello', attributes = '') =>
  `<OTA_PingRQ ${OTA} ${attributes}><EchoData>${data}</EchoData></OTA_PingRQ>`;

export const soap = (version: keyof typeof SOAP, message: string, header = '') =>
  `<s:Envelope xmlns:s="${SOAP[version]}"><s:Header>${header}</s:Header><s:Body>${message}</s:Body></s:Envelope>`;

export async function noticesIn(xml: string | Buffer, contentType?: string) {
  const message = unwrap(await parseXml(decodeXml(Buffer.from(xml), contentType)));
  return (await readNotices(message)).map((notice) => {
    if (notice instanceof Fault) throw notice;
    return notice;
  });
}

export const DEMO: Connection = {
  hotel: 'MUC',
  currency: 'EUR',
  timeZone: 'Europe/Berlin',
  pricingType: 'BeforeTaxesWithVat',
  rateAmounts: 'unknown',
  extras: ['BREAKFAST', 'PARKING'],
  ignoresDecimalPlaces: false,
};

/** The first reservation of a message, as it would be stored. */
export async function read(xml: string | Buffer, changes: Partial<Connection> = {}, contentType?: string) {
  const [notice] = await noticesIn(xml, contentType);
  const connection = { ...DEMO, ...changes };
  const { body, warnings, doubts } = await toBooking(notice, connection);
  const { message } = await readMessage(body, async () => ({ currency: connection.currency }) as Hotel);
  const content = message.content as ConfirmedBooking;
  return {
    ...content,
    id: message.id,
    sourceOfCancellation: message.source,
    hotel: notice.hotel,
    action: notice.stamp.action,
    warnings: [...warnings, ...message.warnings],
    doubts: doubts.map(({ message }) => message),
    /** The nightly amounts of each room. */
    amounts: content.rooms?.map((room) => room.nights?.map(({ amount }) => Number(amount))),
  };
}
