import type { History } from '../../domain/bookings/views/history.ts';
import type { HotelBooking } from '../../domain/bookings/views/hotel-view.ts';
import { listWholeMessages } from '../../domain/channels/messages/read.ts';
import type { Database } from '../../platform/database/database.ts';
import { counted } from '../../platform/text.ts';
import { type Controls, card, time, timeline, withQuery } from '../shared/components.ts';
import { type Html, html, type Part } from '../shared/html.ts';
import { messageList } from '../shared/messages.ts';
import { channelRoute, problemCell, runRoute, stateBadge } from './parts.ts';
import { attemptMoment } from './run-page.ts';
import { ROWS } from './section.ts';

function runsCard(controls: Controls, { runs }: History, timeZone: string | undefined): Html {
  const items = runs.map(({ id, workflow, state, problem, createdAt, attempts }) => {
    const calls = attempts.flatMap((attempt) => attempt.calls).length;
    const moments = attempts.map((attempt) =>
      attemptMoment({ ...attempt, problem: attempt.problem ?? undefined }),
    );
    const details = html`<details><summary>${counted(attempts.length, 'attempt')}, ${counted(calls, 'call')} to apaleo</summary>${timeline(moments, timeZone)}</details>`;
    return html`<li><div class="moment"><span>${controls.link(runRoute(id), workflow)} ${stateBadge(state)}</span>${time(createdAt, timeZone)}</div>
${problem && html`<div class="op-problem">${problemCell(problem)}</div>`}${attempts.length > 0 && details}</li>`;
  });
  const none = html`<p class="quiet">None is kept. Finished runs are deleted once they are past retention.</p>`;
  return card('Runs', items.length > 0 ? html`<ol class="op-booking-runs">${items}</ol>` : none);
}

/** What an operator sees of a booking besides what its hotel does. */
export async function operatorsCards(
  db: Database,
  controls: Controls,
  booking: HotelBooking,
  history: History,
): Promise<Part> {
  const { channelId: channel, hotel, id: bookingNumber, property } = booking;
  const query = { channel, mayBeOfHotel: hotel, bookingNumber, limit: ROWS };
  const { items, next } = await listWholeMessages(db, 'operator', query);
  const all = next && controls.linkButton(withQuery(channelRoute(channel), { bookingNumber }), 'Show all');
  return [
    runsCard(controls, history, property?.timeZone),
    card('Messages', messageList(items, { timeZone: property?.timeZone }), all),
  ];
}
