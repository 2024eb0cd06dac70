import { z } from 'zod';
import type { RowQuery } from '../../adapters/files/import-rows.ts';
import { OUTCOME_LABELS, OUTCOMES, type Tally } from '../../adapters/files/report.ts';
import { roomInWords } from '../../adapters/files/stay-words.ts';
import type { BookingContent, Room } from '../../domain/bookings/model.ts';
import { counted, oneLine } from '../../platform/text.ts';
import { emptyState, facts, field, withQuery } from '../shared/components.ts';
import { type Html, html } from '../shared/html.ts';
import type { Visit } from './visit.ts';

// What the lists of an import's bookings share, before the go-ahead and after it.

const ROOMS_SHOWN = 3;
const LONGEST_SEARCH = 100;

export const NO_MATCH = emptyState('No booking matches', 'Choose “All bookings” to see the whole file.');

export const rowQuery = ({ values }: Visit): RowQuery => ({
  show: values.show,
  search: oneLine(values.q ?? '', LONGEST_SEARCH) || undefined,
  afterLine: z.coerce.number().pipe(z.int32().min(0)).catch(0).parse(values.cursor),
});

/** A number of bookings, with the value of `show` that lists them. An empty value lists all. */
export type Count = [show: string, label: string, count: number];

export const outcomeCounts = (tally: Tally): Count[] =>
  OUTCOMES.map((outcome) => [outcome, OUTCOME_LABELS[outcome], tally[outcome]]);

/** Without `at`, the numbers lead nowhere. */
export const countLinks = ({ ui }: Visit, at: string | undefined, counts: Count[]) =>
  facts(
    counts.map(([show, label, count]) => {
      const text = count.toLocaleString('en');
      const link =
        at &&
        show &&
        ui.link(
          `${withQuery(at, { show })}#rows`,
          html`${text}<span class="unseen"> ${label.toLowerCase()}</span>`,
        );
      return [label, count > 0 && (link || text)];
    }),
  );

export const showField = (counts: Count[], value: string | undefined) =>
  field({
    name: 'show',
    label: 'Which bookings',
    value,
    options: [
      ['', 'All bookings'],
      ...counts.flatMap(([show, label, count]) =>
        show && (count > 0 || show === value) ? [[show, label] as const] : [],
      ),
    ],
  });

export function staysOf(content: BookingContent | null | undefined): Html | false {
  if (content?.status !== 'confirmed') return false;
  function stay(each: Room, currency: string): Html {
    const { guest, arrival, departure, nights, room, party, price, nightly } = roomInWords(each, currency);
    return html`<p><strong>${guest}</strong><br>${arrival} to ${departure}, ${nights}<br>${price} <span class="quiet">(${nightly})</span><small>${room}, ${party}</small></p>`;
  }
  const stays = content.rooms.map((room) => stay(room, content.currency));
  const rest = stays.splice(ROOMS_SHOWN);
  return html`${stays}${rest.length > 0 && html`<details><summary>${counted(rest.length, 'more room')}</summary>${rest}</details>`}`;
}
