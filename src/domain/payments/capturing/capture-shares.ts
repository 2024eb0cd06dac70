import { ApaleoError } from '../../../clients/apaleo/errors.ts';
import { Outcome, Pause } from '../../../engine/model/outcomes.ts';
import { type FolioPostings, readPostings } from '../postings.ts';
import { type PaymentScope, readTimed, type TimedPayment } from '../scope.ts';
import { asSeenBy, bookingsOf } from '../shares.ts';
import { lockPayment, move } from '../status.ts';
import { sendParts } from './capture.ts';
import { splitOverRooms } from './hand-over.ts';
import { noteHotelChanges } from './hotel-changes.ts';
import { readFolios } from './parts.ts';

async function captureShare(scope: PaymentScope, id: string, confirmation: string): Promise<void> {
  const read = async () => asSeenBy(scope.db, await readTimed(scope.db, id), confirmation);
  const waiting = await read();
  if (waiting.status === 'authorised') await splitOverRooms(scope, waiting, confirmation);
  const share = await read();
  if (share.status === 'capturing') await sendParts(scope, share, confirmation);
}

/** The payment can wait two hours for its last booking, so each share is reported as soon as its folios show it. */
async function reportShares(scope: PaymentScope, payment: TimedPayment): Promise<void> {
  const postings = new Map<string, FolioPostings>();
  await readFolios(
    scope,
    payment,
    async (folioId) => (await readPostings(scope, folioId, postings)).payments,
  );
  await scope.attempt.commit(async (work) => {
    const hasNewAmounts = await noteHotelChanges(work.db, await lockPayment(work.db, payment.id), postings);
    await move(work, payment.id, { from: ['capturing'], to: 'capturing', hasNewAmounts });
  });
}

const delayOf = (reason: Error) => (reason instanceof Pause ? reason.delayMs : 0);

/** Takes each share that has a booking as far as it can go. One that has to wait does not hold up the others. */
export async function captureShares(scope: PaymentScope, payment: TimedPayment): Promise<void> {
  const reasons: Error[] = [];
  for (const confirmation of await bookingsOf(scope.db, payment)) {
    await captureShare(scope, payment.id, confirmation).catch((error) => {
      if (!(error instanceof Outcome || error instanceof ApaleoError)) throw error;
      reasons.push(error);
    });
  }
  await reportShares(scope, payment);
  const [soonest] = reasons.sort((a, b) => delayOf(a) - delayOf(b));
  if (soonest) throw soonest;
}
