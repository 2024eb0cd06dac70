import { jsonIn } from '../../domain/channels/messages/masking.ts';
import { OMISSION_WORDS } from '../../domain/channels/messages/omissions.ts';
import type { LoggedMessage, WholeMessage } from '../../domain/channels/messages/read.ts';
import { isShallow } from '../../platform/http/json-body.ts';
import { DEEPEST_NESTING } from '../../platform/withhold.ts';
import { badge, field, time } from './components.ts';
import { type Html, html } from './html.ts';

const NUMBERS_SHOWN = 5;

type Result = Pick<LoggedMessage, 'direction' | 'error' | 'warning'>;

export function resultBadge({ direction, error, warning }: Result): Html {
  const [good, bad] = direction === 'in' ? ['Accepted', 'Refused'] : ['Delivered', 'Failed'];
  if (error !== null) return badge(bad, 'bad');
  return warning === null ? badge(good, 'good') : badge(`${good} with a warning`, 'warn');
}

function indented(body: string): string {
  const value = jsonIn(body);
  // Indenting thousands of levels would make megabytes of a short body.
  return value !== undefined && isShallow(value, DEEPEST_NESTING) ? JSON.stringify(value, null, 2) : body;
}

function content({ request, response, omitted, messageId, status }: WholeMessage) {
  const part = (title: string, body: string | null) =>
    body && html`<p><strong>${title}</strong></p><pre>${indented(body)}</pre>`;
  const about = [
    status === null ? 'No answer came.' : `HTTP status ${status}.`,
    messageId && `Id ${messageId}.`,
    omitted && OMISSION_WORDS[omitted],
  ];
  return html`<details><summary>Details</summary><p class="quiet">${about.filter(Boolean).join(' ')}</p>${part('Message', request)}${part('Answer', response)}</details>`;
}

const RESULTS: [string, string][] = [
  ['', 'All messages'],
  ['true', 'Refused or failed'],
];

export const messageFilters = (
  { bookingNumber, failed }: Record<string, string | undefined>,
  error?: string,
) => [
  field({ name: 'bookingNumber', label: "Channel's number", type: 'search', value: bookingNumber, error }),
  field({ name: 'failed', label: 'Result', options: RESULTS, value: failed }),
];

interface Wording {
  /** A message's type in the reader's words. */
  nameOf?(type: string): string;
  /** Says whose message it is, in a list of several channels. */
  channelOf?(message: WholeMessage): string | undefined;
  timeZone?: string | undefined;
}

export function messageList(messages: WholeMessage[], { nameOf, channelOf, timeZone }: Wording = {}): Html {
  function item(message: WholeMessage): Html {
    const { direction, type, hotel, bookingNumbers: numbers, error, warning, at } = message;
    const more = numbers.length > NUMBERS_SHOWN ? ` and ${numbers.length - NUMBERS_SHOWN} more` : '';
    const about = [
      `${direction === 'in' ? 'From' : 'To'} ${channelOf?.(message) ?? 'the partner'}`,
      hotel && `hotel ${hotel}`,
      numbers.length > 0 && `booking ${numbers.slice(0, NUMBERS_SHOWN).join(', ')}${more}`,
    ];
    const reason = error ?? warning;
    return html`<li><div class="moment"><span><strong>${nameOf?.(type) ?? type}</strong> ${resultBadge(message)}</span>${time(at, timeZone)}</div>
<div class="quiet">${about.filter(Boolean).join(' · ')}</div>${reason && html`<div>${reason}</div>`}${content(message)}</li>`;
  }
  return messages.length > 0
    ? html`<ol class="messages">${messages.map(item)}</ol>`
    : html`<p class="quiet">None in the last 14 days.</p>`;
}
