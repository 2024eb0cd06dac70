import { sourcesOf } from '../../domain/accounts/catalog.ts';
import { circumstancesOf, doubtsAbout } from '../../domain/bookings/intake/plausibility.ts';
import { type BookingContent, type ConfirmedBooking, roomsOf, totalOf } from '../../domain/bookings/model.ts';
import { haveNobodyInCommon, sharesDate } from '../../domain/bookings/same-guest.ts';
import { matchSource, NEEDS_SOURCE } from '../../domain/bookings/to-apaleo.ts';
import type { Channel } from '../../domain/channels/schemas.ts';
import type { Database } from '../../platform/database/database.ts';
import { type Finding, quote } from './csv/findings.ts';
import type { Decision } from './decide.ts';
import type { Forecast } from './report.ts';

export interface Previewed extends Decision {
  forecast: Forecast;
  /** The revision in force, if there is one. */
  before: BookingContent | null | undefined;
}

const peopleOf = ({ booker, rooms }: ConfirmedBooking) => [booker, ...rooms.map((room) => room.primaryGuest)];

function reasonToHold(decision: Decision, before: Previewed['before'], channel: Channel, sources: string[]) {
  const { outcome, hotel, message } = decision;
  const { content } = message;
  if (outcome === 'held') return 'It has been cancelled, and this file has it as confirmed.';
  if (outcome === 'unchanged' && decision.isHeld) return 'It is held already, and this file changes nothing.';
  if (content.status === 'cancelled' || (outcome !== 'new' && outcome !== 'changed')) return undefined;

  const earlier = before?.status === 'confirmed' ? before : undefined;
  if (
    earlier &&
    !sharesDate(earlier.rooms, content.rooms) &&
    haveNobodyInCommon(peopleOf(earlier), peopleOf(content))
  )
    return 'Its number belongs to other guests with other dates.';
  if (decision.isCancelledAtDesk) return 'The front desk has cancelled it.';
  // A code that a room was booked with keeps its meaning, whatever has become of the mapping.
  const known = [
    ...(channel.hotels.find((each) => each.hotel === hotel.hotel)?.mappings ?? []),
    ...(decision.isHeld ? [] : roomsOf(before ?? null)),
  ];
  const unmapped = content.rooms.find(
    (room) =>
      !known.some(({ roomType, ratePlan }) => roomType === room.roomType && ratePlan === room.ratePlan),
  );
  if (unmapped) return `${quote(unmapped.roomType)} with ${quote(unmapped.ratePlan ?? '')} is not mapped.`;
  const isConverted =
    !decision.isHeld && earlier?.currency === content.currency && totalOf(earlier) === totalOf(content);
  if (content.currency !== hotel.currency && !isConverted)
    return `The hotel has to enter its amount in ${hotel.currency}.`;
  const needsSource = outcome === 'new' && channel.channelCode === NEEDS_SOURCE && sources.length > 0;
  if (needsSource && !matchSource([content.source, channel.fallbackSource], sources))
    return 'apaleo does not know its source, and the channel has none to fall back on.';
  return undefined;
}

/** Returns the function that adds a forecast to each of a batch of decisions. */
export async function forecaster(db: Database, channel: Channel, now: Date) {
  const sources = await sourcesOf(db, channel.account);
  return async <Each extends Decision>(decisions: Each[]): Promise<(Each & Previewed)[]> => {
    const all = await circumstancesOf({ db, clock: { now: () => now } }, decisions);
    const previewed: (Each & Previewed)[] = [];
    for (const [index, decision] of decisions.entries()) {
      const { outcome, skippedBecause } = decision;
      const circumstances = all[index] ?? { now, rates: null };
      const { before } = circumstances;
      // What is not booked now raises no doubt, so a list can be imported again after its guests have arrived.
      const isBooked = outcome !== 'unchanged' && outcome !== 'skipped';
      const doubts = isBooked ? await doubtsAbout(decision, circumstances) : [];
      const heldBecause = reasonToHold(decision, before, channel, sources);
      const forecast = {
        outcome,
        skippedBecause,
        heldBecause,
        doubts: doubts.length > 0 ? doubts : undefined,
      };
      previewed.push(Object.assign(decision, { before, forecast }));
    }
    return previewed;
  };
}

export const doubtsAsWarnings = ({ line, message, forecast }: Previewed): Finding[] =>
  (forecast.doubts ?? []).map((doubt) => ({
    line,
    column: /arrival|departure/.exec(doubt.path)?.[0] ?? 'total',
    message: `${quote(message.sharedNumber ?? message.id)}: ${doubt.message}`,
  }));
