import type { History } from '../../domain/bookings/views/history.ts';
import { counted } from '../../platform/text.ts';
import { badge, card, time } from '../shared/components.ts';
import { type Html, html, type Part } from '../shared/html.ts';
import { messageName } from '../shared/words.ts';

function resultOf(calls: History['deliveries']): Html {
  if (calls.some(({ error }) => error === null)) return badge('Delivered', 'good');
  return calls.length > 0
    ? badge(`Not reached in ${counted(calls.length, 'try', 'tries')}`, 'bad')
    : badge('Ready to fetch');
}

/** The booking's events. A partner without a URL fetches them, and we do not record when it does. */
export function toldCard({ events, deliveries }: History, timeZone: string | undefined): Part {
  const items = events.map(({ id, type, data, at }) => {
    const calls = deliveries.filter(({ messageId }) => messageId === id);
    return html`<li><div class="moment"><span><strong>${messageName(type)}</strong> ${resultOf(calls)}</span>${time(at, timeZone)}</div>
<details><summary>Content of <code>${type}</code></summary><pre>${JSON.stringify(data, null, 2)}</pre></details></li>`;
  });
  return items.length > 0 && card('What the partner was told', html`<ol class="messages">${items}</ol>`);
}
