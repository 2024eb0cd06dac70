import { z } from 'zod';
import { sameMembers } from '../../../domain/accounts/event-subscription.ts';
import {
  asAssumed,
  type Check,
  compareSetting,
  differs,
  differsSafely,
  failed,
  REPORT_IT,
  Skip,
  seconds,
  shared,
} from '../support/check.ts';
import type { VerificationScope } from '../support/scope.ts';
import { lookUntil } from '../support/scope.ts';
import type { TestBookings } from '../support/test-bookings.ts';
import { LONGEST_HORIZON, nightKey, type TestSubscription } from '../support/test-subscription.ts';

const startOf = z.object({ from: z.string() });

export function fullPushChecks(
  { apaleo, settings }: VerificationScope,
  subscription: TestSubscription,
): Check[] {
  async function nights() {
    const pushed = (await subscription.firstPush()).flatMap((push) => push.nights);
    if (pushed.length === 0) throw new Skip('No night of the push could be read.');
    return pushed;
  }

  return [
    {
      id: 'ari.subscription',
      assumed: `A subscription can reach ${LONGEST_HORIZON} days ahead, and is listed as it was made.`,
      async run() {
        const made = await subscription.created();
        const listed = (await apaleo.ariSubscriptions.list()).find(({ id }) => id === made.id);
        if (!listed)
          return differs('It is not in the list, so the gateway would subscribe again and again.', REPORT_IT);
        if (
          listed.endpointUrl !== made.endpointUrl ||
          !sameMembers(listed.ratePlanIds ?? [], made.ratePlanIds)
        )
          return differs('It is listed with another URL or other rate plans.', REPORT_IT);
        const days = listed.numberOfDays ?? made.numberOfDays;
        if (days === LONGEST_HORIZON) return asAssumed('It was taken, and is listed.');
        const seen = `apaleo took it for ${days} days only.`;
        return days < settings.ARI_DAYS
          ? differs(seen, `Set ARI_DAYS=${days}.`, 'ARI_DAYS')
          : differsSafely(seen);
      },
    },
    {
      id: 'ari.push_shape',
      assumed: 'A push follows, names the account and the property, and every slice can be read.',
      async run() {
        const pushes = await subscription.firstPush();
        const faults = pushes.flatMap((push) => push.faults);
        return faults.length > 0
          ? differs(`${faults.length} could not be read. The first: ${faults[0]}.`, REPORT_IT)
          : asAssumed(`${pushes.flatMap((push) => push.nights).length} slices were read.`);
      },
    },
    {
      id: 'ari.horizon',
      assumed: 'A full push has every night of every plan, with its free rooms.',
      async run() {
        const { ratePlanIds, numberOfDays } = await subscription.created();
        const stated = new Set(
          (await nights()).filter(({ available }) => available !== undefined).map(nightKey),
        );
        const seen = `It had ${stated.size} nights, for ${ratePlanIds.length} plans and ${numberOfDays} days.`;
        // Whether the horizon includes its last day is not documented. A night that never comes is not sold.
        return stated.size >= ratePlanIds.length * (numberOfDays - 1) ? asAssumed(seen) : differsSafely(seen);
      },
    },
    {
      id: 'ari.push_parts',
      assumed: 'A full push comes in several parts.',
      async run() {
        const { length } = await subscription.firstPush();
        return length > 1 ? asAssumed(`It came in ${length}.`) : differsSafely('It came in one.');
      },
    },
    {
      id: 'ari.time_zone',
      assumed: "A push gives times in UTC, from which the hotel's date has to be worked out.",
      async run() {
        const { from = '' } = startOf.safeParse((await nights())[0]?.slice).data ?? {};
        const seen = `A night begins at ${from}.`;
        return from.endsWith('Z') ? asAssumed(seen) : differsSafely(seen);
      },
    },
    {
      id: 'ari.unpriced_nights',
      assumed: 'In a full push, a night either has prices or is closed.',
      async run() {
        const unpriced = (await nights()).filter(({ prices }) => !prices?.length);
        const open = unpriced.filter(({ restrictions }) => !restrictions?.closed).length;
        if (open === 0)
          return asAssumed(`${unpriced.length} nights had no prices, and none of them was open.`);
        const seen = `${open} nights had no prices and were open, so a deleted rate would stay on sale.`;
        return compareSetting(seen, 'ARI_ABSENT_PRICES', settings.ARI_ABSENT_PRICES, 'clear');
      },
    },
    {
      id: 'ari.full_restrictions',
      assumed: 'A full push states restrictions as a whole, without a list of changes.',
      async run() {
        const listing = (await nights()).filter(({ changes }) => changes !== undefined).length;
        if (listing === 0) return asAssumed('No slice had such a list.');
        const seen = `${listing} slices had one, so a full push could lift no restriction.`;
        return compareSetting(seen, 'ARI_UNNAMED_RESTRICTIONS', settings.ARI_UNNAMED_RESTRICTIONS, 'replace');
      },
    },
    {
      id: 'ari.resync',
      assumed: 'apaleo repeats the full push when it is asked to.',
      async run() {
        await subscription.firstPush();
        const askedAt = Date.now();
        const pushes = await subscription.askForFullPush();
        return pushes.length > 0
          ? asAssumed(`It came within ${seconds(Date.now() - askedAt)}.`)
          : failed('None came.', REPORT_IT);
      },
    },
  ];
}

export function deltaChecks(
  { waits, signal, settings, say }: VerificationScope,
  subscription: TestSubscription,
  bookings: TestBookings,
): Check[] {
  const soldNight = shared('a delta', async () => {
    await subscription.firstPush();
    const { ratePlanId, arrival, pushed } = await bookings.dates();
    if (!pushed) throw new Skip('No plan has free rooms and rates far enough ahead.');
    const { lastPushId, answeredAt } = await bookings.first();
    const find = async () =>
      (await subscription.pushesAfter(lastPushId))
        .flatMap((push) => push.nights)
        .find(
          (night) =>
            nightKey(night) === nightKey({ ratePlanId, date: arrival }) &&
            (night.available ?? pushed.available) < pushed.available,
        );
    if (!(await find())) say("Waiting for apaleo's next delta. It sends one every five minutes.");
    return {
      night: await lookUntil(answeredAt + waits.deltaMs, signal, find),
      tookMs: Date.now() - answeredAt,
    };
  });

  return [
    {
      id: 'ari.delta',
      assumed: 'A delta counts a booking within about five minutes.',
      async run() {
        const { night, tookMs } = await soldNight();
        return night
          ? asAssumed(`It had within ${seconds(tookMs)}.`)
          : differs(
              `None had after ${seconds(tookMs)}, so channels learn late of rooms that the desk sells.`,
              REPORT_IT,
            );
      },
    },
    {
      id: 'ari.delta_parts',
      assumed: 'A delta leaves out prices that have not changed.',
      async run() {
        const { night } = await soldNight();
        if (!night) throw new Skip('No delta came.');
        if (night.prices) return differsSafely('It had the prices too.');
        return compareSetting(
          'It had the free rooms and no prices.',
          'ARI_ABSENT_PRICES',
          settings.ARI_ABSENT_PRICES,
          'keep',
        );
      },
    },
  ];
}
