import { Pause } from '../../../engine/model/outcomes.ts';
import type { Work } from '../../../engine/work.ts';
import { noteLookupWorks } from '../../accounts/accounts.ts';
import type { BookingRecord } from '../record.ts';
import type { Change } from '../tables.ts';
import { addedBy } from './ledger.ts';
import type { SendingParts } from './parts.ts';

// Reads a delivered booking back, to prove that apaleo's look-up finds our bookings on this account.

export const FIRST_LOOK_MS = 1000;
const LONGEST_BETWEEN_LOOKS_MS = 15_000;
const READ_BACK_AFTER_MS = 3000;

/**
 * The wait before the next look-up. It is short at first, and the last look-up comes just after the settling
 * period.
 */
export const nextLook = (ageMs: number, leftMs: number) =>
  Math.min(Math.max(ageMs / 2, FIRST_LOOK_MS), LONGEST_BETWEEN_LOOKS_MS, leftMs + 100);

export interface ReadBack {
  propertyId: string;
  externalId: string;
  /** In epoch milliseconds. */
  sentAt: number;
}

/** Until the look-up has been seen to work on an account, its bookings are read back, one at a time. */
export async function startReadBack(
  work: Work,
  { account, propertyId, lookupProven }: BookingRecord,
  change: Change,
): Promise<void> {
  const [externalId] = addedBy(change);
  if (lookupProven || !externalId) return;
  const input: ReadBack = { propertyId, externalId, sentAt: +work.clock.now() };
  await work.start({
    workflow: 'read-back-booking',
    account,
    key: `read-back:${account}`,
    input,
    delayMs: READ_BACK_AFTER_MS,
    unless: 'pending',
  });
}

export async function readBack(
  { db, apaleo, settleMs, attempt }: SendingParts,
  account: string,
  { propertyId, externalId, sentAt }: ReadBack,
) {
  const listed = await apaleo.reservations({ propertyIds: propertyId, externalCode: externalId });
  if (listed.some(({ externalCode }) => externalCode === externalId)) return noteLookupWorks(db, account);
  const ageMs = +attempt.engine.clock.now() - sentAt;
  if (ageMs < settleMs) {
    throw new Pause(
      { code: 'not_listed_yet', message: 'The booking does not show in the look-up yet.' },
      nextLook(ageMs, settleMs - ageMs),
    );
  }
  attempt.log.warn(
    'the look-up did not find a delivered booking; unclear outcomes on this account will be held for a person',
  );
}
