import type { RunScope } from '../../domain/accounts/run-scope.ts';
import { Failure, Pause } from '../../engine/model/outcomes.ts';
import { Refusal } from '../../platform/refusal.ts';
import { MappingBusy, MappingFault } from './expressions/faults.ts';
import type { MappedBooking } from './expressions/read.ts';
import { bookMessage, findKept, nameOfReach } from './kept.ts';
import { mappingsIn, translate } from './translate.ts';

const BUSY_PAUSE_MS = 5000;

const ERASED = {
  code: 'message_erased',
  message: 'The message was kept for RETENTION_DAYS and has been erased. Ask the partner to send it again.',
};

function outcomeOf(error: unknown): unknown {
  if (error instanceof MappingBusy)
    return new Pause({ code: 'mapping_busy', message: error.message }, BUSY_PAUSE_MS);
  if (error instanceof MappingFault)
    return new Failure({
      code: 'mapping_failed',
      message: `${error.withoutValues} Mend the JSON mapping, then replay this run.`,
    });
  return error instanceof Refusal ? new Failure({ code: error.code, message: error.message }) : error;
}

/** The partner may send the revision again with its card, and that must not be a conflict. */
function asMaskedCopy({ hotel, message }: MappedBooking): MappedBooking {
  const { content, revision } = message;
  const lacksCard = content.status === 'confirmed' && content.cardWithheld && revision !== undefined;
  return { hotel, message: lacksCard ? { ...message, hasMaskedCard: true } : message };
}

export function keptMessageTools({ db, attempt }: RunScope) {
  async function book(): Promise<void> {
    const kept = await findKept(db, attempt.runId);
    if (!kept) throw new Failure(ERASED);
    const { body, fingerprint, receivedAt } = kept;
    if (!body || !fingerprint) return;
    const bookings = await translate(db, `kept:${nameOfReach(kept)}`, kept, await mappingsIn(db, kept), body);
    await attempt.commit(async (work) => {
      // A resend may have been booked meanwhile.
      const own = work.db.selectFrom('keptMessages').select('fingerprint').where('runId', '=', attempt.runId);
      if ((await own.forUpdate().executeTakeFirst())?.fingerprint)
        await bookMessage(work, { fingerprint, receivedAt }, bookings.map(asMaskedCopy));
    });
  }
  return { book: () => book().catch((error) => Promise.reject(outcomeOf(error))) };
}
