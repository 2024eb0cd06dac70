import type { EndpointAuth } from '../../../clients/partners/credentials.ts';
import type { EndpointFormat } from '../../../domain/channels/tables.ts';
import { el, type Markup, serialize } from '../xml/write-xml.ts';
import type { Part, Update, Values } from './updates.ts';

const OPENTRAVEL = 'http://www.opentravel.org/OTA/2003/05';
const SOAP_11 = 'http://schemas.xmlsoap.org/soap/envelope/';
const SOAP_12 = 'http://www.w3.org/2003/05/soap-envelope';
const WSS = 'http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss';

// From OpenTravel's code lists.
const ADULT = 10;
const RESERVATION_SERVICE = 22;

/**
 * Some receivers do not know `RemoveMinLOS` and `RemoveMaxLOS`, so a limit is removed by sending one that
 * every stay meets.
 */
const ANY_STAY = { min: 1, max: 999 };

export interface Sender {
  format: EndpointFormat;
  auth: EndpointAuth | null;
  requestorId: string | null;
  username?: string | undefined;
  password?: string | undefined;
}

export interface Notification {
  id: string;
  at: Date;
  hotel: string;
  part: Part;
  updates: Update[];
}

const controlOf = ({ from, to, roomType, ratePlan }: Update) =>
  el('StatusApplicationControl', {
    Start: from,
    End: to,
    InvTypeCode: roomType,
    RatePlanCode: ratePlan || undefined,
  });

function lengthsOfStay({ min, max }: NonNullable<Values['stay']>): Markup {
  const limit = (MinMaxMessageType: string, Time: number) =>
    el('LengthOfStay', { MinMaxMessageType, Time, TimeUnit: 'Day' });
  return el(
    'LengthsOfStay',
    {},
    limit('SetMinLOS', min || ANY_STAY.min),
    limit('SetMaxLOS', max || ANY_STAY.max),
  );
}

const status = (isClosed: boolean | undefined, Restriction?: string) =>
  isClosed !== undefined && el('RestrictionStatus', { Restriction, Status: isClosed ? 'Close' : 'Open' });

function availStatusMessages(update: Update): Markup[] {
  const { available, stay, closed, closedOnArrival, closedOnDeparture } = update.values;
  const control = controlOf(update);
  if (available !== undefined) return [el('AvailStatusMessage', { BookingLimit: available }, control)];
  // The schema allows one `RestrictionStatus` in a message, so each has its own.
  return [
    stay && lengthsOfStay(stay),
    status(closedOnArrival, 'Arrival'),
    status(closedOnDeparture, 'Departure'),
    status(closed),
  ].flatMap((restriction) => (restriction ? el('AvailStatusMessage', {}, control, restriction) : []));
}

function rateAmountMessage(update: Update): Markup {
  const { price } = update.values;
  const amounts = price?.amounts.map(({ adults, amount }) =>
    el('BaseByGuestAmt', {
      NumberOfGuests: adults,
      AgeQualifyingCode: ADULT,
      [price.isNet ? 'AmountBeforeTax' : 'AmountAfterTax']: amount,
      CurrencyCode: price.currency,
    }),
  );
  const rates = el('Rates', {}, el('Rate', {}, el('BaseByGuestAmts', {}, amounts)));
  return el('RateAmountMessage', {}, controlOf(update), rates);
}

function pointOfSale({ auth, requestorId, username, password }: Sender): Markup | undefined {
  const requestor =
    auth === 'message-password'
      ? { ID: username, MessagePassword: password }
      : requestorId && { ID: requestorId };
  if (!requestor) return undefined;
  return el('POS', {}, el('Source', {}, el('RequestorID', { Type: RESERVATION_SERVICE, ...requestor })));
}

function inEnvelope({ format, auth, username, password }: Sender, message: Markup): Markup {
  if (format === 'opentravel') return message;
  const token = el(
    'wsse:UsernameToken',
    {},
    el('wsse:Username', {}, username),
    el('wsse:Password', { Type: `${WSS}-username-token-profile-1.0#PasswordText` }, password),
  );
  const security = el(
    'wsse:Security',
    { 'xmlns:wsse': `${WSS}-wssecurity-secext-1.0.xsd`, 'soap:mustUnderstand': 1 },
    token,
  );
  return el(
    'soap:Envelope',
    { 'xmlns:soap': format === 'opentravel-soap12' ? SOAP_12 : SOAP_11 },
    el('soap:Header', {}, auth === 'ws-security' && security),
    el('soap:Body', {}, message),
  );
}

function headersFor(format: EndpointFormat, action: string): Record<string, string> {
  const type = format === 'opentravel-soap12' ? 'application/soap+xml' : 'text/xml';
  return {
    'content-type': `${type}; charset=utf-8`,
    // The answer is parsed as raw XML. By default the HTTP client would also accept JSON and gzip.
    accept: `${type}, application/xml, */*;q=0.1`,
    'accept-encoding': 'identity',
    ...(format === 'opentravel-soap' && { SOAPAction: `"${action}"` }),
  };
}

/** One `OTA_HotelAvailNotifRQ` or `OTA_HotelRateAmountNotifRQ`. It may hold the password. */
export function writeNotification(sender: Sender, { id, at, hotel, part, updates }: Notification) {
  const [action, messages] =
    part === 'rates'
      ? [
          'HotelRateAmountNotifRQ',
          el('RateAmountMessages', { HotelCode: hotel }, updates.map(rateAmountMessage)),
        ]
      : [
          'HotelAvailNotifRQ',
          el('AvailStatusMessages', { HotelCode: hotel }, updates.flatMap(availStatusMessages)),
        ];
  const root = { xmlns: OPENTRAVEL, Version: '1.0', EchoToken: id, TimeStamp: at.toISOString() };
  const message = el(`OTA_${action}`, root, pointOfSale(sender), messages);
  return { body: serialize(inEnvelope(sender, message)), headers: headersFor(sender.format, action) };
}
