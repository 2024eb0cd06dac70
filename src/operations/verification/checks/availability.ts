import { ApaleoClient } from '../../../clients/apaleo/client.ts';
import { ApaleoError } from '../../../clients/apaleo/errors.ts';
import type { Availability } from '../../../clients/apaleo/schemas.ts';
import { AvailabilityRead } from '../../../domain/ari/availability/fetch-counts.ts';
import { addDays, dateIn } from '../../../platform/fields.ts';
import {
  asAssumed,
  type Check,
  compareSetting,
  differs,
  differsSafely,
  type Finding,
  REPORT_IT,
  Skip,
  seconds,
  shared,
} from '../support/check.ts';
import { askPerson, lookUntil, type VerificationScope } from '../support/scope.ts';
import type { TestBookings } from '../support/test-bookings.ts';
import { daysAhead } from '../support/test-dates.ts';
import { LONGEST_HORIZON, type Push, type TestSubscription } from '../support/test-subscription.ts';

/** As many as the gateway makes for one property in its busiest minute. */
const BURST_READS = 12;
/** The setting should be at least this many times what was measured. */
const DELAY_MARGIN = 2;
/** In days from the test arrival date. The other test bookings do not use these nights. */
const OWN_NIGHT = { booked: 3, changed: -7 };

const COUNTS = ['sellableCount', 'availableCount'] as const;

type Counts = NonNullable<Availability['unitGroups']>[number] & { date: string };

export function availabilityChecks(
  scope: VerificationScope,
  subscription: TestSubscription,
  bookings: TestBookings,
): Check[] {
  const { property, settings, signal, traffic, waits, toUndo } = scope;
  // Waiting out this endpoint's own limit could take minutes.
  const apaleo = new ApaleoClient(traffic.sender(signal, 'throw'));
  let limit: ApaleoError | undefined;

  const flatten = (nights: Availability[]): Counts[] =>
    nights.flatMap(({ from, unitGroups = [] }) =>
      unitGroups.map((counts) => ({ ...counts, date: dateIn(property.timeZone, from) ?? '' })),
    );

  async function guarded(call: () => Promise<Availability[]>): Promise<Counts[]> {
    try {
      if (!limit) return flatten(await call());
    } catch (error) {
      if (error instanceof ApaleoError && error.status === 403)
        throw new Skip('It takes the scope availability.read, which this connection lacks.');
      if (!(error instanceof ApaleoError && error.status === 429)) throw error;
      limit = error;
    }
    throw new Skip("apaleo's limit for this endpoint was reached.");
  }

  const read = (from: string, to = from) => guarded(() => apaleo.availability(property.id, from, to));
  const reader = new AvailabilityRead(apaleo, {
    propertyId: property.id,
    timeZone: property.timeZone,
    mostDays: null,
  });
  const readAll = () => guarded(() => reader.nights(LONGEST_HORIZON - 1, scope.clock.now()));
  const horizon = shared("apaleo's availability", readAll);

  /**
   * Returns the nights for which `tells` is true. If there are none, it asks a person to create one in
   * apaleo.
   */
  async function telling(tells: (counts: Counts) => unknown, what: string, undo: string) {
    const found = (await horizon()).filter(tells);
    if (found.length > 0) return { nights: found, isNew: false };
    if (!scope.person) throw new Skip(`No night has ${what}. Make one in apaleo, or leave out --yes.`);
    const { ratePlanId, arrival } = await bookings.dates();
    const date = addDays(arrival, OWN_NIGHT.changed);
    const where = `the room type of the rate plan ${ratePlanId} on ${date}`;
    await askPerson(scope, `In apaleo, add ${what} of one room for ${where}.`);
    toUndo.push(`${undo} for ${where}.`);
    const nights = await lookUntil(Date.now() + waits.quietMs, signal, async () => {
      const made = (await read(date)).filter(tells);
      return made.length > 0 && made;
    });
    if (!nights) throw new Skip(`apaleo's availability did not show ${what} on ${date}.`);
    return { nights, isNew: true };
  }

  function compareFigures(nights: Counts[], pushes: Push[]): Finding {
    const pushed = new Map(
      pushes
        .flatMap((push) => push.nights)
        .map(({ date, unitGroupId, available }) => [date + unitGroupId, available]),
    );
    const both = nights.flatMap((counts) => {
      const available = pushed.get(counts.date + counts.unitGroup.id);
      return available === undefined ? [] : [{ ...counts, available }];
    });
    const [example] = both;
    if (!example) throw new Skip('No push has a night on which the two figures differ.');
    const seen = `On ${example.date}, a push had ${example.available}, beside a sellableCount of ${example.sellableCount} and an availableCount of ${example.availableCount}.`;
    const found = COUNTS.find((name) =>
      both.every((night) => Math.max(night[name], 0) === Math.max(night.available, 0)),
    );
    return found
      ? compareSetting(seen, 'APALEO_AVAILABILITY_COUNT', settings.APALEO_AVAILABILITY_COUNT, found)
      : differs(seen, `Pushes equal neither. Where they stay lower, the gateway goes by them. ${REPORT_IT}`);
  }

  const { APALEO_AVAILABILITY_DELAY_SECONDS: delaySeconds } = settings;
  return [
    {
      id: 'availability.range',
      assumed: `Availability can be read for ${LONGEST_HORIZON} nights at once, in pages of 500.`,
      async run() {
        const { size } = new Set(
          (await horizon()).filter(({ date }) => date >= daysAhead(scope, 0)).map(({ date }) => date),
        );
        if (size < settings.ARI_DAYS)
          return differs(
            `It had only ${size} nights. The others go by pushes, which are minutes late.`,
            REPORT_IT,
          );
        if (reader.mostDays)
          return differsSafely(`It took ranges of ${reader.mostDays} days, and refused longer ones.`);
        return size < LONGEST_HORIZON
          ? differsSafely(`It had ${size} nights.`)
          : asAssumed('It had them all.');
      },
    },
    {
      id: 'availability.figure',
      assumed: `A push's free rooms are the ${settings.APALEO_AVAILABILITY_COUNT} of a read.`,
      async run() {
        const first = await subscription.firstPush();
        const { nights, isNew } = await telling(
          ({ sellableCount, availableCount }) => Math.max(sellableCount, 0) !== Math.max(availableCount, 0),
          'an overbooking allowance',
          'Remove the overbooking allowance',
        );
        return compareFigures(nights, isNew ? await subscription.askForFullPush() : first);
      },
    },
    {
      id: 'availability.blocks',
      assumed: 'A definite block is deducted from the free rooms.',
      async run() {
        const blockedIn = ({ block }: Counts) => Math.min(block?.definite ?? 0, block?.remaining ?? 0);
        const { nights } = await telling(blockedIn, 'a definite block', 'Cancel the block');
        const kept = nights.find(
          (night) =>
            night.availableCount > (night.houseCount ?? 0) - (night.soldCount ?? 0) - blockedIn(night),
        );
        if (!kept) return asAssumed('It is.');
        return differs(
          `On ${kept.date}, the blocked rooms counted as free.`,
          `The gateway changes to pushes within half an hour of seeing them lower. ${REPORT_IT}`,
        );
      },
    },
    {
      id: 'availability.delay',
      assumed: `A booking is counted well within APALEO_AVAILABILITY_DELAY_SECONDS, which is ${delaySeconds}.`,
      async run() {
        await horizon();
        const arrival = addDays((await bookings.dates()).arrival, OWN_NIGHT.booked);
        const free = async () =>
          (await read(arrival)).reduce((sum, { availableCount }) => sum + availableCount, 0);
        const before = await free();
        const { answeredAt } = await bookings.create([await bookings.room(1, { arrival })]);
        const isCounted = await lookUntil(
          answeredAt + waits.availabilityMs,
          signal,
          async () => (await free()) < before,
        );
        const tookMs = Date.now() - answeredAt;
        const seen = `It ${isCounted ? 'was' : 'was not'} after ${seconds(tookMs)}.`;
        if (isCounted && tookMs * DELAY_MARGIN <= delaySeconds * 1000) return asAssumed(seen);
        const setting = 'APALEO_AVAILABILITY_DELAY_SECONDS';
        return differs(
          seen,
          `Set ${setting} to at least ${Math.ceil((DELAY_MARGIN * tookMs) / 1000)}.`,
          setting,
        );
      },
    },
    {
      id: 'availability.past_night',
      assumed: 'apaleo may not answer for a night that began yesterday.',
      async run() {
        await horizon();
        const nights = await read(daysAhead(scope, -1)).catch((error) => {
          if (error instanceof ApaleoError && error.outcome === 'refused') return [];
          throw error;
        });
        return nights.length > 0
          ? differsSafely('It does.')
          : asAssumed('It does not, so after midnight the running night keeps its last figure.');
      },
    },
    {
      id: 'availability.limit',
      assumed: `This endpoint allows ${BURST_READS} calls in a row.`,
      async run() {
        try {
          for (let made = 0; made < BURST_READS; made++) await read(daysAhead(scope, 0));
          return asAssumed('They passed.');
        } catch (error) {
          if (!limit) throw error;
          return differsSafely(
            `apaleo asked to wait ${seconds(limit.retryAfterMs ?? 0)}. Reads obey that, and bookings go on.`,
          );
        }
      },
    },
  ];
}
