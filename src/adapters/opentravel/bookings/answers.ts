import { systemClock } from '../../../platform/clock.ts';
import type { Action } from '../reader/notices.ts';
import { type ReplyStyle, SOAP_NAMESPACES } from '../xml/envelope.ts';
import { CAUSES, type Fault } from '../xml/faults.ts';
import { distinct } from '../xml/values.ts';
import { el, longText, type Markup, serialize } from '../xml/write-xml.ts';

const OTA = 'http://www.opentravel.org/OTA/2003/05';
const ADDRESSING = 'http://www.w3.org/2005/08/addressing';
const ADDRESSING_2004 = 'http://schemas.xmlsoap.org/ws/2004/08/addressing';
const MAX_ERRORS = 99;
const LONGEST_MESSAGE_ID = 2 ** 16;
const ADVISORY = 11;
const RESULTS = { create: 'Committed', change: 'Modified', cancel: 'Cancelled' };

/** What became of one reservation of a message. */
export interface Receipt {
  id: string;
  action: Action;
  /** Unknown only for a cancellation that came before its booking and named no hotel. */
  booking: { hotel: string; confirmation: string } | undefined;
  /** A newer message is in force. */
  isOutdated: boolean;
  /** A cancellation that waits for a person. */
  isPending?: boolean;
  /** It changed the booking. */
  isApplied: boolean;
  warnings: string[];
}

export interface Answer {
  contentType: string;
  body: string;
}

/** The schema limits lengths. An id that is too long is left out, since half an id would mislead. */
const within = (length: number, value: string | undefined) =>
  value && value.length <= 2 * length && [...value].length <= length ? value : undefined;

function wrap({ soap, addressing }: ReplyStyle, content: Markup): Answer {
  const contentType = `${soap === '1.2' ? 'application/soap+xml' : 'text/xml'}; charset=utf-8`;
  if (!soap) return { contentType, body: serialize(content) };
  const relatesTo =
    addressing &&
    within(LONGEST_MESSAGE_ID, addressing.messageId) &&
    el(
      'wsa:RelatesTo',
      { 'xmlns:wsa': addressing.isOf2004 ? ADDRESSING_2004 : ADDRESSING },
      addressing.messageId,
    );
  const envelope = el(
    'soap:Envelope',
    { 'xmlns:soap': SOAP_NAMESPACES[soap] },
    el('soap:Header', {}, relatesTo),
    el('soap:Body', {}, content),
  );
  return { contentType, body: serialize(envelope) };
}

/** If the request's type could not be read, the answer is for the most common type. */
function respond(
  style: ReplyStyle,
  result: string | undefined,
  ...content: (Markup | Markup[] | false)[]
): Answer {
  const { request = 'OTA_HotelResNotifRQ', echoToken, correlationId } = style;
  const attributes = {
    xmlns: OTA,
    Version: '1.0',
    EchoToken: within(128, echoToken),
    CorrelationID: within(64, correlationId),
    TimeStamp: systemClock.now().toISOString().replace(/\.\d+/, ''),
    ...(request === 'OTA_CancelRQ' ? { Status: result ?? 'Unsuccessful' } : { ResResponseType: result }),
  };
  return wrap(style, el(request.replace(/RQ$/, 'RS'), attributes, ...content));
}

const uniqueId = (type: string, id: string | undefined, context?: string) =>
  within(32, id) ? [el('UniqueID', { Type: type, ID: id, ID_Context: context })] : [];

function reservation(name: string, { id, booking }: Receipt, resIdType: string): Markup {
  const ours = { ResID_Type: resIdType, ResID_Value: booking?.confirmation, ResID_Source: 'PMS' };
  const info = el(
    'ResGlobalInfo',
    {},
    el('HotelReservationIDs', {}, el('HotelReservationID', ours)),
    el('BasicPropertyInfo', { HotelCode: within(16, booking?.hotel) }),
  );
  return el(name, {}, uniqueId('14', id), booking && info);
}

function confirmations({ request }: ReplyStyle, receipts: Receipt[], resIdType: string): Markup[] {
  if (request === 'OTA_CancelRQ')
    return receipts.flatMap(({ id, booking }) => [
      ...uniqueId('14', id),
      ...uniqueId(resIdType, booking?.confirmation, 'PMS'),
    ]);
  const [list, item] =
    request === 'OTA_HotelResModifyNotifRQ'
      ? ['HotelResModifies', 'HotelResModify']
      : ['HotelReservations', 'HotelReservation'];
  return [
    el(
      list,
      {},
      receipts.map((receipt) => reservation(item, receipt, resIdType)),
    ),
  ];
}

/** A cancellation that left the room booked must not be reported as cancelled. */
function resultOf({ action, isOutdated, isPending }: Receipt): string {
  if (isPending) return 'Pending';
  return action === 'cancel' && isOutdated ? 'Ignored' : RESULTS[action];
}

/** `resIdType` is the `ResID_Type` under which the sender expects our confirmation. */
export function successAnswer(style: ReplyStyle, receipts: Receipt[], resIdType: string): Answer {
  const warnings = receipts.flatMap(({ id, warnings }) =>
    warnings.map((text) => el('Warning', { Type: ADVISORY, RecordID: id }, text)),
  );
  const [result, other] = distinct(receipts.map(resultOf));
  return respond(
    style,
    other ? RESULTS.create : result,
    el('Success'),
    warnings.length > 0 && el('Warnings', {}, warnings),
    confirmations(style, receipts, resIdType),
  );
}

export const pingAnswer = async (style: ReplyStyle, echoData: string): Promise<Answer> =>
  respond(style, undefined, el('Success'), el('EchoData', {}, await longText(echoData)));

export function errorAnswer(style: ReplyStyle, faults: Fault[]): Answer {
  const errors = faults.slice(0, MAX_ERRORS).map(({ kind, message, recordId }) => {
    const { type, code } = CAUSES[kind];
    return el('Error', { Type: type, Code: code, RecordID: recordId }, message);
  });
  return respond(style, undefined, el('Errors', {}, errors));
}

/** Builds a SOAP Fault, for a failure that is not about the reservations. Without SOAP, `Errors` is used instead. */
export function faultAnswer(style: ReplyStyle, faults: Fault[], blame: 'sender' | 'receiver'): Answer {
  if (!style.soap) return errorAnswer(style, faults);
  const reason = faults.map(({ message }) => message).join(' ');
  const isOurs = blame === 'receiver';
  const parts =
    style.soap === '1.1'
      ? [el('faultcode', {}, isOurs ? 'soap:Server' : 'soap:Client'), el('faultstring', {}, reason)]
      : [
          el('soap:Code', {}, el('soap:Value', {}, isOurs ? 'soap:Receiver' : 'soap:Sender')),
          el('soap:Reason', {}, el('soap:Text', { 'xml:lang': 'en' }, reason)),
        ];
  return wrap(style, el('soap:Fault', {}, parts));
}
