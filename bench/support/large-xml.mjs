import { day } from './bookings.mjs';

const BYTES = 4 * 2 ** 20;

export const times = (count, part) => Array.from({ length: count }, (_, index) => part(index)).join('');
const filled = (part, bytes = BYTES) => part.repeat(Math.floor(bytes / part.length));

const rate = (night) =>
  `<Rate EffectiveDate="${day(3 + night)}" ExpireDate="${day(4 + night)}"><Base AmountAfterTax="117.70" CurrencyCode="EUR"/></Rate>`;

const stay = ({ nights = 2, rates = times(nights, rate), units = 1, inside = '' } = {}) =>
  `<RoomStay><RoomRates><RoomRate RoomTypeCode="DBL" RatePlanCode="FLEX" NumberOfUnits="${units}"><Rates>${rates}</Rates></RoomRate></RoomRates>
<GuestCounts><GuestCount AgeQualifyingCode="10" Count="2"/></GuestCounts>
<TimeSpan Start="${day(3)}" End="${day(3 + nights)}"/>${inside}</RoomStay>`;

const guest = (name, inside = '') =>
  `<ResGuest><Profiles><ProfileInfo><Profile><Customer><PersonName><Surname>${name}</Surname></PersonName>${inside}</Customer></Profile></ProfileInfo></Profiles></ResGuest>`;

const reservation = (id, { stays = stay(), guests = guest('Booker'), inside = '' } = {}) =>
  `<HotelReservation><UniqueID Type="14" ID="${id}"/><RoomStays>${stays}</RoomStays><ResGuests>${guests}</ResGuests>${inside}</HotelReservation>`;

const message = (reservations, beside = '') =>
  `<OTA_HotelResNotifRQ xmlns="http://www.opentravel.org/OTA/2003/05">${beside}<HotelReservations>${reservations}</HotelReservations></OTA_HotelResNotifRQ>`;

const one = (parts) => (id) => message(reservation(id, parts()));
const many = (id, parts) => times(500, (index) => reservation(`${id}-${index}`, parts));
const comment = (text) => `<Comments><Comment><Text>${text}</Text></Comment></Comments>`;
const withComment = (text) => one(() => ({ stays: stay({ inside: comment(text()) }) }));
const encoded = (name, encoding, text) => (id) =>
  Buffer.from(`<?xml version="1.0" encoding="${name}"?>${withComment(text)(id)}`, encoding);

export const smallXml = one(() => ({}));

/** Messages of about 4 MB, by the shape of their content. Each takes a booking number. */
export const LARGE_XML = {
  '500 reservations': (id) => message(many(id, { stays: stay({ nights: 65 }) })),
  '200 rooms of 175 rates': one(() => ({ stays: stay({ nights: 175 }).repeat(200) })),
  '2,000 guests': one(() => ({
    stays: stay({ units: 200 }),
    guests: times(2000, (index) => guest(filled(`Guest${index} `, 1900))),
  })),
  '2,000 services': one(() => {
    const service = `<Service>${'<Price><Base AmountAfterTax="1.10"/></Price>'.repeat(45)}</Service>`;
    return { inside: `<Services>${service.repeat(2000)}</Services>` };
  }),
  'fees of one rate': one(() => {
    const fees = `<Fees>${filled('<Fee Amount="1.10"/>')}</Fees>`;
    return { stays: stay({ rates: `<Rate><Base AmountAfterTax="117.70"/>${fees}</Rate>` }) };
  }),
  'tiny elements in a reservation': one(() => ({ inside: filled('<Unknown>12</Unknown>') })),
  'tiny elements beside 500 reservations': (id) => message(many(id), '<Unknown>1</Unknown>'.repeat(190_000)),
  attributes: one(() => ({ inside: filled(`<Unknown${times(500, (index) => ` a${index}="1"`)}/>`) })),
  'one text': withComment(() => filled('Late arrival. ')),
  'one text of entities': withComment(() => filled('&amp;')),
  'one XML comment': one(() => ({ inside: `<!--${filled('Late arrival. ')}-->` })),
  'empty comments': one(() => ({
    stays: stay({ inside: `<Comments>${filled('<Comment Name="a"/>')}</Comments>` }),
  })),
  'digits in one field': one(() => ({ guests: guest('Booker', `<Email>${filled('201 ')}</Email>`) })),
  'digits in 200 rooms': one(() => ({
    stays: stay({ inside: comment(filled('201 ', 20_000)) }).repeat(200),
  })),
  'one guest of 100 KB in 200 rooms': one(() => ({
    stays: stay({ units: 200 }),
    guests: guest('Booker', `<Email>${filled('201 ', 100_000)}</Email>`),
  })),
  'guest pointers': one(() => ({ stays: stay({ inside: `<ResGuestRPHs>${filled('1 ')}</ResGuestRPHs>` }) })),
  'Windows-1252': encoded('windows-1252', 'latin1', () => filled('Späte Anreise. ')),
  'UTF-16': encoded('utf-16', 'utf16le', () => filled('Späte Anreise. ', BYTES / 2)),
  'a ping that is echoed': () => `<OTA_PingRQ><EchoData>${filled('"\n')}</EchoData></OTA_PingRQ>`,
};
