import { dateIn } from '../../../platform/fields.ts';
import { unlessFaulty } from '../xml/faults.ts';
import { dateOf, readDay, readMoment } from '../xml/values.ts';
import type { XmlElement } from '../xml/xml.ts';
import type { Reading } from './reading.ts';

/**
 * A date is booked as it is written. But a sender may have converted the hotel's midnight to UTC, and then means
 * another day. Others add a time that means nothing, so only a person can tell.
 */
export function doubtZonedDate(
  element: XmlElement | undefined,
  attribute: string,
  field: 'arrival' | 'departure',
  { path, label }: { path: string; label: string },
  reading: Reading,
): void {
  const text = element?.attributes[attribute];
  // A bare date has ten characters.
  const moment = text && text.length > 10 ? readMoment(text) : undefined;
  const day = moment?.hasZone ? unlessFaulty(() => readDay(element, attribute)) : undefined;
  if (!moment || day === undefined) return;
  const local = dateIn(reading.timeZone, new Date(moment.ms));
  if (local !== dateOf(day))
    reading.doubt(
      `${path}.${field}`,
      `CHECK THE DATES: the channel gives the ${field} of ${label} as ${text}, which is ${local} at the hotel. It was booked for ${dateOf(day)}, as written.`,
    );
}
