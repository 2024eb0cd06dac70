import { setTimeout as sleep } from 'node:timers/promises';
import { type Selectable, sql } from 'kysely';
import { unlessNotFound } from '../../../clients/apaleo/calls.ts';
import type { ApaleoClient } from '../../../clients/apaleo/client.ts';
import { ApaleoError } from '../../../clients/apaleo/errors.ts';
import type { Reservation } from '../../../clients/apaleo/schemas.ts';
import { TEST_ID_PREFIX } from '../../../domain/bookings/identifiers.ts';
import type { Database, Tables } from '../../../platform/database/database.ts';
import type { Settings } from '../../../platform/settings.ts';
import { hashToken } from '../../../platform/tokens.ts';
import { describeError } from './check.ts';
import type { Waits } from './scope.ts';
import { refundTestPayments } from './test-payments.ts';

const TRIES = 4;
const PAUSE_MS = 500;

export interface CleanUpParts {
  db: Database;
  /** A client without an abort signal, so that Ctrl-C does not stop the clean-up. */
  apaleo: ApaleoClient;
  settings: Settings;
  waits: Waits;
  say(text: string): void;
}

type Row = Selectable<Tables['verifications']> & { sinceLastCallMs: number | null };

export const unfinishedVerifications = (db: Database, account: string): Promise<Row[]> =>
  db
    .selectFrom('verifications')
    .selectAll()
    .select(
      sql<number | null>`(extract(epoch from now() - last_call_at) * 1000)::float8`.as('sinceLastCallMs'),
    )
    .where('account', '=', account)
    .orderBy('startedAt')
    .execute();

/** Every clean-up step is safe to repeat, so it is retried through a short outage. */
async function retried<Result>(step: () => Promise<Result>): Promise<Result> {
  for (let tried = 1; ; tried++) {
    try {
      return await step();
    } catch (error) {
      if (tried === TRIES || !(error instanceof ApaleoError) || error.outcome === 'refused') throw error;
      await sleep(PAUSE_MS * 2 ** tried);
    }
  }
}

async function unsubscribe({ apaleo }: CleanUpParts, { tokenHash }: Row): Promise<void> {
  for (const subscriptions of [apaleo.ariSubscriptions, apaleo.eventSubscriptions]) {
    for (const { id, endpointUrl } of await subscriptions.list())
      if (tokenHash.equals(hashToken(endpointUrl.split('/').at(-1) ?? ''))) await subscriptions.remove(id);
  }
}

const isLive = ({ status }: Reservation) => status === 'Confirmed' || status === 'InHouse';

/** Says whether it had to be cancelled. */
async function cancel({ apaleo }: CleanUpParts, id: string): Promise<boolean> {
  const before = await apaleo.reservation(id);
  if (before && !isLive(before)) return false;
  // A reservation that cannot be read may just be too new. Only a 404 from the cancellation shows that it is
  // gone.
  await apaleo.cancelReservation(id).catch(unlessNotFound);
  const after = await apaleo.reservation(id);
  if (after && isLive(after))
    throw new ApaleoError('unclear', 'not_cancelled', `apaleo still has it as ${after.status}.`);
  return after !== undefined;
}

/** Test reservations that the look-up shows, whichever run has made them. */
async function listLive({ apaleo, settings, say }: CleanUpParts, row: Row): Promise<string[]> {
  // As for any booking, a call without an answer may still show its rooms until the settling period is over.
  const settleMs = settings.APALEO_SETTLE_SECONDS * 1000 - (row.sinceLastCallMs ?? 0);
  if (row.unansweredCalls > 0 && settleMs > 0) {
    say(`Waiting ${Math.ceil(settleMs / 1000)} s for a booking whose answer never came.`);
    await sleep(settleMs);
  }
  const listed = await retried(() =>
    apaleo.reservations({ propertyIds: row.propertyId, externalCode: TEST_ID_PREFIX }),
  );
  // The prefix is compared here too: a filter that apaleo ignored must never cancel a real guest.
  return listed
    .filter((room) => room.externalCode?.startsWith(TEST_ID_PREFIX) && isLive(room))
    .map(({ id }) => id);
}

/**
 * Undoes what the account's verifications have made. If a step fails, the row stays so that the next run
 * tries again.
 */
export async function cleanUp(parts: CleanUpParts, account: string) {
  const outcome = { cancelled: 0, problems: [] as string[] };
  const attempt = <Result>(what: string, step: () => Promise<Result>) =>
    step().catch((error) => void outcome.problems.push(`${what}: ${describeError(error)}`));

  for (const row of await unfinishedVerifications(parts.db, account)) {
    const problemsBefore = outcome.problems.length;
    await attempt('The test subscriptions were not deleted', () => retried(() => unsubscribe(parts, row)));
    for (const bookingId of row.paidBookingIds)
      await attempt(`The test payment on ${bookingId} was not refunded`, () =>
        retried(() => refundTestPayments(parts.apaleo, bookingId, parts.waits)),
      );
    const cancelAll = async (ids: string[]) => {
      for (const id of new Set(ids))
        if (await attempt(`${id} was not cancelled`, () => retried(() => cancel(parts, id))))
          outcome.cancelled += 1;
    };
    await cancelAll(row.reservationIds);
    const listed = await attempt('Test reservations could not be looked up', () => listLive(parts, row));
    await cancelAll(listed?.filter((id) => !row.reservationIds.includes(id)) ?? []);
    if (outcome.problems.length === problemsBefore)
      await parts.db.deleteFrom('verifications').where('id', '=', row.id).execute();
  }
  return outcome;
}
