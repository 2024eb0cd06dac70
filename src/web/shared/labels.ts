import type { FieldError, Refusal } from '../../platform/refusal.ts';

const FAULTS_NAMED = 3;

const capitalised = (text: string) => text.charAt(0).toUpperCase() + text.slice(1);

/** Fields whose label on the screen is not just their name in a request, spelt out. */
const LABELS: Record<string, string> = {
  address: 'E-mail address',
  apiKey: 'API key',
  channelCode: 'Channel in apaleo',
  bookingId: "apaleo's booking id",
  bookingNumber: "Channel's number",
  code: 'Cause',
  cursor: 'The link to this page',
  hotel: 'Hotel code',
  id: 'The address',
  livePrefix: 'Live URL prefix',
  overlapSeconds: 'The old key goes on working',
  q: 'Search',
  ratePlanId: 'Rate plan in apaleo',
  requestorId: 'Requestor ID',
  reservationIds: 'Reservation ids',
  returnOrigins: "Partner's websites",
  serviceId: 'Service in apaleo',
  subMerchantId: 'Sub-merchant ID',
  sync: 'State',
  url: "Partner's URL",
  username: 'User name',
};

function labelOf(path: string): string {
  const [first, ...rest] = path.split('.');
  // The fields inside a workflow's input are typed by name.
  if (first === 'input') return rest.length > 0 ? `Input, at ${rest.join('.')},` : 'Input';
  const name = path.split('.').findLast((part) => !/^\d+$/.test(part)) ?? '';
  if (Object.hasOwn(LABELS, name)) return LABELS[name] ?? name;
  return capitalised(name.replace(/[A-Z]/g, (letter) => ` ${letter.toLowerCase()}`));
}

/** A fault as the end of a sentence: "must be a number". A list's values are not the words on the screen. */
export function faultInWords(message: string): string {
  if (/^must be one of [\w-]+(, [\w-]+)*$/.test(message)) return 'must be one of the choices in the list';
  return /^Invalid\b/.test(message) ? 'is not valid' : message.replace(/\.$/, '');
}

/** "Live URL prefix must be letters, digits and hyphens." */
export function describeFault({ path, message }: FieldError): string {
  const words = faultInWords(message);
  if (!path) return `${capitalised(words)}.`;
  return /^[A-Z]/.test(words)
    ? `${labelOf(path).replace(/,$/, '')}: ${words}.`
    : `${labelOf(path)} ${words}.`;
}

/** What refusals tell callers of the API, and how the screen says the same. */
const PHRASES: [RegExp, string][] = [
  [/no endpoint that takes events/, 'no URL that gets booking events'],
  [/^ARI goes out/, 'Rates and availability go out'],
  [/so advanceBooking must be "close"/, 'so the channel must close the arrivals that they forbid'],
  [
    /^This booking can be resolved with .*/,
    'That choice does not fit this booking. Use one that its page offers.',
  ],
  [/^The body is larger/, 'What you sent is larger'],
];

/** A refusal's message, with fields and things named as the screen names them. */
export function inScreenWords({ errors, message }: Refusal): string {
  if (errors?.length) return [...new Set(errors.map(describeFault))].slice(0, FAULTS_NAMED).join(' ');
  return PHRASES.reduce((text, [phrase, words]) => text.replace(phrase, words), message);
}
