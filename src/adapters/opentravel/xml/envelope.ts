import { Fault, quote } from './faults.ts';
import { all, search, textsAt, type XmlElement, type XmlReader } from './xml.ts';

export const SOAP_NAMESPACES = {
  '1.1': 'http://schemas.xmlsoap.org/soap/envelope/',
  '1.2': 'http://www.w3.org/2003/05/soap-envelope',
} as const;

export const REQUESTS = [
  'OTA_HotelResNotifRQ',
  'OTA_HotelResModifyNotifRQ',
  'OTA_HotelResRQ',
  'OTA_CancelRQ',
  'OTA_PingRQ',
] as const;

/** The details of a request that its answer must match. They can be read even from an incomplete document. */
export interface ReplyStyle {
  soap?: keyof typeof SOAP_NAMESPACES | undefined;
  /** The request's WS-Addressing message id and version. */
  addressing?: { messageId: string; isOf2004: boolean } | undefined;
  request?: (typeof REQUESTS)[number] | undefined;
  echoToken?: string | undefined;
  correlationId?: string | undefined;
}

/** Some services wrap the message in an element that names their operation. */
const messagesIn = (root: XmlElement) =>
  root.name === 'Envelope' ? all(root, 'Body').flatMap((body) => search(body, /^OTA_/)) : [root];

export function replyStyleOf({ root, namespaces }: XmlReader, contentType = ''): ReplyStyle {
  const byType = /^application\/soap\+xml/i.test(contentType) ? '1.2' : undefined;
  if (!root) return { soap: byType };
  const [message] = messagesIn(root);
  const [messageId] = textsAt(root, 'Header/MessageID');
  const version = (['1.1', '1.2'] as const).find((version) => namespaces.has(SOAP_NAMESPACES[version]));
  return {
    soap: root.name === 'Envelope' ? (version ?? byType ?? '1.1') : undefined,
    addressing: messageId
      ? { messageId, isOf2004: namespaces.has('http://schemas.xmlsoap.org/ws/2004/08/addressing') }
      : undefined,
    request: REQUESTS.find((name) => name === message?.name),
    echoToken: message?.attributes.EchoToken,
    correlationId: message?.attributes.CorrelationID,
  };
}

/** The one OpenTravel message in a document. */
export function unwrap(root: XmlElement): XmlElement {
  const [message, second] = messagesIn(root);
  if (!message || second) throw new Fault('unreadable', 'The SOAP Body must hold one OpenTravel message.');
  if (REQUESTS.some((name) => name === message.name)) return message;
  throw new Fault(
    'unsupported',
    `${quote(message.name)} is not taken here. Send one of ${REQUESTS.join(', ')}.`,
  );
}
