import type { Database } from '../../../platform/database/database.ts';
import { addDays } from '../../../platform/fields.ts';
import { counted } from '../../../platform/text.ts';
import type { Hotel } from '../../channels/hotels.ts';
import { offersFor } from './published.ts';

/** A room in the channel's codes, with one rate plan for each night. */
export interface WantedStay {
  roomType: string;
  arrival: string;
  departure: string;
  ratePlans: string[];
}

/** One thing that a rate plan must allow. `key` is the same for two stays that need the same. */
interface Need {
  key: string;
  kind: 'night' | 'arrival' | 'length' | 'departure';
  roomType: string;
  ratePlan: string;
  date: string;
  nights: number;
}

function needsOf({ roomType, arrival, departure, ratePlans }: WantedStay): Need[] {
  const nights = ratePlans.length;
  const need = (kind: Need['kind'], date: string, ratePlan = ''): Need => ({
    key: JSON.stringify([kind, roomType, ratePlan, date, kind === 'length' && nights]),
    ...{ kind, roomType, ratePlan, date, nights },
  });
  return [
    need('arrival', arrival, ratePlans[0]),
    need('length', arrival, ratePlans[0]),
    need('departure', departure, ratePlans.at(-1)),
    ...ratePlans.map((ratePlan, night) => need('night', addDays(arrival, night), ratePlan)),
  ];
}

type Offer = Awaited<ReturnType<typeof offersFor>>[number];

function obstacleTo(
  { kind, date, nights }: Need,
  offer: Offer | undefined,
  firstNight: string,
): string | undefined {
  if (kind === 'night') {
    if (date < firstNight) return `cannot be booked for ${date}, which is past`;
    if (!offer) return `is not on sale for ${date}`;
    return offer.closed ? `is closed on ${date}` : undefined;
  }
  if (!offer) return undefined;
  if (kind === 'departure') return offer.closedOnDeparture ? `is closed to departure on ${date}` : undefined;
  if (kind === 'arrival') {
    if (offer.isOutsideBookingWindow) return `cannot be booked today for an arrival on ${date}`;
    return offer.closedOnArrival ? `is closed to arrival on ${date}` : undefined;
  }
  const { minLengthOfStay: least = 1, maxLengthOfStay: most = nights } = offer;
  if (nights < least) return `needs a stay of at least ${counted(least, 'night')} from ${date}`;
  return nights > most ? `allows a stay of at most ${counted(most, 'night')} from ${date}` : undefined;
}

/**
 * For each stay, the first restriction that forbids it. What the guest already has in `granted` is not checked
 * again, so a night that has closed since does not stop a change to another.
 */
export async function brokenRestrictions(
  db: Database,
  hotel: Hotel,
  stays: WantedStay[],
  granted: WantedStay[],
  firstNight: string,
): Promise<(string | undefined)[]> {
  const spare = new Map<string, number>();
  for (const { key } of granted.flatMap(needsOf)) spare.set(key, (spare.get(key) ?? 0) + 1);
  const isNew = ({ key }: Need) => (spare.set(key, (spare.get(key) ?? 0) - 1).get(key) ?? 0) < 0;
  const needs = stays.map((stay) => needsOf(stay).filter(isNew));

  const nameOf = ({ roomType, ratePlan, date }: Pick<Need, 'roomType' | 'ratePlan' | 'date'>) =>
    JSON.stringify([roomType, ratePlan, date]);
  const offers = new Map((await offersFor(db, hotel, needs.flat())).map((offer) => [nameOf(offer), offer]));
  return needs.map((ofStay) =>
    ofStay
      .map((need) => {
        const obstacle = obstacleTo(need, offers.get(nameOf(need)), firstNight);
        return obstacle && `${need.roomType} with ${need.ratePlan} ${obstacle}`;
      })
      .find(Boolean),
  );
}
