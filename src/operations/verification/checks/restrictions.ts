import type { NightUpdate } from '../../../domain/ari/pushes/read-slices.ts';
import { addDays } from '../../../platform/fields.ts';
import {
  asAssumed,
  type Check,
  compareSetting,
  differs,
  differsSafely,
  REPORT_IT,
  Skip,
  shared,
} from '../support/check.ts';
import { askPerson, lookUntil, NEEDS_PERSON, type VerificationScope } from '../support/scope.ts';
import type { TestBookings } from '../support/test-bookings.ts';
import { daysAhead, LEAST_DAYS_AHEAD } from '../support/test-dates.ts';
import { nightKey, type Push, type TestSubscription } from '../support/test-subscription.ts';

type Night = Pick<NightUpdate, 'ratePlanId' | 'date'>;

/** Two one-night stays. Each breaks the restriction under one of its two meanings, and no other restriction. */
interface Probes {
  /** Its night has the flag, and its departure date has not. */
  lastNight: Night;
  /** Its departure date has the flag, and its night has not. */
  departureDate: Night;
}

const shifted = ({ ratePlanId, date }: Night, days: number): Night => ({
  ratePlanId,
  date: addDays(date, days),
});
const named = ({ ratePlanId, date }: Night) => `the rate plan ${ratePlanId} on ${date}`;

function findProbes(pushes: Push[], earliest: string): Probes | undefined {
  const nights = pushes.flatMap((push) => push.nights).filter(({ date }) => date >= earliest);
  const byKey = new Map(nights.map((night) => [nightKey(night), night]));
  const isFlagged = (night: Night) => byKey.get(nightKey(night))?.restrictions?.closedOnDeparture;
  function isOtherwiseOpen(night: Night): boolean {
    const { prices, restrictions } = byKey.get(nightKey(night)) ?? {};
    const { closed, closedOnArrival, minLengthOfStay = 1 } = restrictions ?? {};
    return Boolean(prices?.length) && !closed && !closedOnArrival && minLengthOfStay <= 1;
  }
  const flagged = nights.filter(isFlagged).sort((a, b) => b.date.localeCompare(a.date));
  const lastNight = flagged.find(
    (night) =>
      isOtherwiseOpen(night) && byKey.has(nightKey(shifted(night, 1))) && !isFlagged(shifted(night, 1)),
  );
  const departureDate = flagged
    .map((night) => shifted(night, -1))
    .find((night) => isOtherwiseOpen(night) && !isFlagged(night));
  return lastNight && departureDate && { lastNight, departureDate };
}

export function restrictionChecks(
  scope: VerificationScope,
  subscription: TestSubscription,
  bookings: TestBookings,
): Check[] {
  const { settings, waits, signal, say, toUndo } = scope;
  const earliest = daysAhead(scope, LEAST_DAYS_AHEAD);

  async function testNight(days: number): Promise<Night> {
    const { ratePlanId, arrival, pushed } = await bookings.dates();
    if (!pushed) throw new Skip('No plan has free rooms and rates far enough ahead.');
    return shifted({ ratePlanId, date: arrival }, days);
  }

  const probes = shared('a night that is closed on departure', async () => {
    const existing = findProbes(await subscription.firstPush(), earliest);
    if (existing) return existing;
    if (!scope.person)
      throw new Skip(
        `No night at least ${LEAST_DAYS_AHEAD} days ahead is closed on departure. Set one in apaleo, or leave out --yes.`,
      );
    const night = await testNight(1);
    await askPerson(scope, `In apaleo's rate calendar, set "Closed on departure" for ${named(night)}.`);
    toUndo.push(`Lift "Closed on departure" for ${named(night)}.`);
    const found = findProbes(await subscription.askForFullPush(), earliest);
    if (!found)
      throw new Skip("apaleo's next full push had no night that is closed on departure and open otherwise.");
    return found;
  });

  /** Both changes are asked for together, so that one delta serves them. */
  const changedByPerson = shared("the person's changes", async () => {
    await subscription.firstPush();
    const flagged = scope.person && (await probes()).lastNight;
    if (!flagged) throw new Skip(NEEDS_PERSON);
    const unpriced = await testNight(3);
    const lastPushId = await subscription.lastPushId();
    await askPerson(
      scope,
      `In apaleo's rate calendar, set "Closed on arrival" for ${named(flagged)}, and delete the price of ${named(unpriced)}.`,
    );
    toUndo.push(
      `Lift "Closed on arrival" for ${named(flagged)}.`,
      `Enter the price of ${named(unpriced)} again.`,
    );
    say("Waiting for apaleo's next delta. It sends one every five minutes.");
    const deadline = Date.now() + waits.deltaMs;
    async function pushed(night: Night, shows: (update: NightUpdate) => unknown) {
      const found = await lookUntil(deadline, signal, async () =>
        (await subscription.pushesAfter(lastPushId))
          .flatMap((push) => push.nights)
          .find((update) => nightKey(update) === nightKey(night) && shows(update)),
      );
      if (!found) throw new Error(`No delta showed the change to ${named(night)}.`);
      return found;
    }
    return {
      flagged: () => pushed(flagged, ({ restrictions }) => restrictions?.closedOnArrival),
      // A delta with nothing but free rooms is about a test booking.
      unpriced: () =>
        pushed(
          unpriced,
          (update) => !update.prices?.length && (update.restrictions || update.available === undefined),
        ),
    };
  });

  async function breaksRestrictions(nights: Night[]): Promise<boolean[]> {
    const rooms = [];
    for (const { ratePlanId, date } of nights) {
      const room = await bookings.room(1, { arrival: date });
      rooms.push({ ...room, timeSlices: room.timeSlices.map((slice) => ({ ...slice, ratePlanId })) });
    }
    const apaleoCopies = await Promise.all(
      (await bookings.create(rooms)).rooms.map(({ id }) => bookings.read(id)),
    );
    return apaleoCopies.map(({ validationMessages = [] }) =>
      validationMessages.some(({ code }) => code === 'RateRestrictionsViolated'),
    );
  }

  const meansLastNight = settings.ARI_CLOSED_ON_DEPARTURE === 'last-night';
  return [
    {
      id: 'ari.departure_restriction',
      assumed: `"Closed on departure" sits on ${meansLastNight ? 'the last night of a stay' : 'the date of departure'}.`,
      async run() {
        const { lastNight, departureDate } = await probes();
        const [onLastNight, onDepartureDate] = await breaksRestrictions([lastNight, departureDate]);
        if (onLastNight === onDepartureDate)
          throw new Skip(
            `apaleo warned of ${onLastNight ? 'both' : 'neither'} of two test stays, which does not tell.`,
          );
        const seen = `apaleo warned of the stay whose ${onLastNight ? 'last night' : 'departure date'} has it, and not of the other.`;
        const found = onLastNight ? 'last-night' : 'departure-date';
        return compareSetting(seen, 'ARI_CLOSED_ON_DEPARTURE', settings.ARI_CLOSED_ON_DEPARTURE, found);
      },
    },
    {
      id: 'ari.unnamed_restrictions',
      assumed: 'A delta names the restrictions that changed, and may show the others as lifted.',
      async run() {
        const { restrictions, changes } = await (await changedByPerson()).flagged();
        if (changes?.includes('closedOnDeparture'))
          throw new Skip('apaleo sent both changes in one delta, which does not tell.');
        if (restrictions?.closedOnDeparture)
          return differsSafely('It still had the restriction that had not changed.');
        if (!changes)
          return differs(
            'It showed a restriction as lifted that is set, and had no list of changes.',
            REPORT_IT,
          );
        const seen = 'It named its change, and showed the other restriction as lifted.';
        return compareSetting(seen, 'ARI_UNNAMED_RESTRICTIONS', settings.ARI_UNNAMED_RESTRICTIONS, 'keep');
      },
    },
    {
      id: 'ari.deleted_rate',
      assumed: 'A night whose price is deleted is pushed as closed.',
      async run() {
        const { restrictions, prices } = await (await changedByPerson()).unpriced();
        if (restrictions?.closed) return asAssumed('It was.');
        if (prices) return differsSafely('It came with an empty list of prices.');
        return compareSetting(
          'It came without prices, and open.',
          'ARI_ABSENT_PRICES',
          settings.ARI_ABSENT_PRICES,
          'clear',
        );
      },
    },
  ];
}
