import { ApaleoError } from '../../../clients/apaleo/errors.ts';
import type { Posting } from '../../../clients/apaleo/finance.ts';
import { Failure, Pause, type Problem } from '../../../engine/model/outcomes.ts';
import { type Database, json } from '../../../platform/database/database.ts';
import { readRecord } from '../../bookings/record.ts';
import { partsOf, updatePart } from '../capturing/parts.ts';
import { type PaymentScope, stateOf } from '../scope.ts';
import { move } from '../status.ts';
import type { Part, Payment } from '../tables.ts';
import { creditBeside, readFolio, surplusOn } from './folios.ts';
import { conclude, LINK_EXPIRED, LINK_TOO_HIGH, problemOf } from './outcome.ts';
import { hasLapsed } from './send.ts';

/** apaleo times a pending payment out after an hour. This long after `openUntil`, a person looks. */
const PENDING_LIMIT_MS = 70 * 60_000;
const POLL_MS = { least: 250, most: 300_000 };
/** A link waits for a person, and apaleo sends an event when it is paid. */
const LEAST_LINK_POLL_MS = 30_000;

/** The booking's charges and links that have brought no money. One that has failed may still be paid late. */
const unpaidCharges = (db: Database, confirmation: string) =>
  db
    .selectFrom('payments')
    .selectAll()
    .where((eb) => eb.and({ confirmation, route: null }))
    .where('kind', '<>', 'authorisation')
    .orderBy('createdAt', 'desc')
    .execute();

/** Cancels a link that must not be paid any more. Says whether it asked apaleo to. */
async function cancelIfUnwanted(scope: PaymentScope, payment: Payment, part: Part, link: Posting) {
  let problem: Problem = LINK_EXPIRED;
  if (!hasLapsed(scope, payment)) {
    const { reservations } = await readRecord(scope.db, payment.confirmation ?? '');
    const credit = await creditBeside(scope.finance, reservations, part.reservationId);
    if (credit.plus(surplusOn(await readFolio(scope.finance, part.folioId))).lessThanOrEqualTo(0))
      return false;
    problem = LINK_TOO_HIGH;
  }
  // The reason is committed first. After a lost answer, the link would seem to have been cancelled by the hotel.
  await updatePart(scope, part, { failure: json(problem) });
  part.failure = problem;
  // apaleo refuses if the link has just been paid. The folio then shows that.
  await scope.finance.cancelLink(part.folioId, link.id).catch((error) => {
    if (!(error instanceof ApaleoError && error.outcome === 'refused')) throw error;
  });
  return true;
}

async function followPart(scope: PaymentScope, payment: Payment, part: Part, folios: Map<string, Posting[]>) {
  const { folioId, apaleoId } = part;
  async function read() {
    const payments = folios.get(folioId) ?? (await scope.finance.payments(folioId));
    folios.set(folioId, payments);
    return payments.find(({ id }) => id === apaleoId);
  }
  let posting = await read();
  const isOpenLink = payment.kind === 'link' && posting && stateOf(posting) === 'pending';
  if (isOpenLink && posting && (await cancelIfUnwanted(scope, payment, part, posting))) {
    folios.delete(folioId);
    posting = await read();
  }
  if (!posting) return;

  const [state, linkUrl] = [stateOf(posting), posting.url];
  if (state === 'pending' && linkUrl && !payment.linkUrl) {
    await scope.attempt.commit(async (work) => {
      await work.db.updateTable('payments').set({ linkUrl }).where('id', '=', payment.id).execute();
      await move(work, payment.id, { from: ['pending'], to: 'pending', hasNewAmounts: true });
    });
  }
  if (state === part.state) return;
  const problem =
    state === 'failure' && (part.failure ?? problemOf(payment, posting, hasLapsed(scope, payment)));
  const ownPspReference = posting.externalReference?.pspReference;
  await updatePart(scope, part, { state, ownPspReference, failure: problem ? json(problem) : null });
}

function nextLookMs({ createdAt, openUntil, linkUrl }: Payment, now: Date): number {
  const leftMs = Number(openUntil) - +now;
  const within = (ms: number, least: number) => Math.min(Math.max(ms, least), POLL_MS.most);
  if (leftMs <= 0) return within(-leftMs / 2, POLL_MS.least);
  return Math.min(leftMs, within((+now - +createdAt) / 2, linkUrl ? LEAST_LINK_POLL_MS : POLL_MS.least));
}

/** Brings a booking's charges and links in line with the folios, and waits while any is pending. */
export async function followCharges(
  scope: PaymentScope,
  confirmation: string,
  unsent?: Problem,
): Promise<void> {
  const { db, attempt, settleMs } = scope;
  const folios = new Map<string, Posting[]>();
  for (const payment of await unpaidCharges(db, confirmation)) {
    for (const part of await partsOf(db, payment.id))
      if (part.apaleoId) await followPart(scope, payment, part, folios);
    const parts = await partsOf(db, payment.id);
    if (parts.every(({ state }) => state === 'success' || state === 'failure'))
      await attempt.commit((work) => conclude(work, payment.id, parts));
  }

  const now = attempt.engine.clock.now();
  const pending = (await unpaidCharges(db, confirmation)).filter(({ status }) => status === 'pending');
  if (pending.length === 0 && !unsent) return;
  const awaited = pending.filter(({ openUntil }) => +now - Number(openUntil) < PENDING_LIMIT_MS);
  if (awaited.length === 0 && !unsent) {
    const message = 'The folio still does not show how a charge or link ended. Look in apaleo, then replay.';
    throw new Failure({ code: 'capture_unconfirmed', message });
  }
  const problem = unsent ?? { code: 'charge_pending', message: 'A charge or link is pending on the folio.' };
  const delays = awaited.map((payment) => nextLookMs(payment, now));
  throw new Pause(problem, Math.min(unsent ? settleMs / 4 : POLL_MS.most, ...delays));
}
