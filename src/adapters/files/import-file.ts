import type { Engine } from '../../engine/work.ts';
import type { Actor } from '../../platform/database/audit.ts';
import { Refusal } from '../../platform/refusal.ts';
import { bookImport } from './book.ts';
import { type CheckRequest, prepareImport } from './check.ts';
import { beginImport, findSameFile, getImport, tallySoFar } from './imports.ts';
import { fingerprintOf } from './open-file.ts';
import type { Via } from './report.ts';
import { type Report, sumOfTally } from './report.ts';

export interface ImportRequest extends CheckRequest {
  actor: Actor;
  via: Via;
  parallelRuns?: number;
  onBooked?(booked: number, of: number): void;
}

/** Checks a file and books it without asking for confirmation. An interrupted import of the same file is continued. */
export async function importFile(engine: Engine, request: ImportRequest): Promise<Report> {
  const { db } = engine;
  const { channel, signal, parallelRuns, continues } = request;
  const fingerprint = await fingerprintOf(request);
  const interrupted = await findSameFile(db, channel.id, fingerprint, 'importing');
  const { id, report } = interrupted ?? (await prepareImport(db, { ...request, fingerprint }, request.via));
  if (!id) return report;

  await engine.commit((work) => beginImport(work.db, request.actor, id));
  let booked = sumOfTally(await tallySoFar(db, id));
  await bookImport(id, {
    commit: (write) => engine.commit(write),
    signal,
    parallelRuns,
    continues,
    onBatch(bookings) {
      booked += bookings;
      request.onBooked?.(booked, report.bookings);
    },
  });
  const ended = await getImport(db, id);
  if (ended.state === 'done') return ended.report;
  const taken = `${sumOfTally(ended.report.outcomes)} of ${report.bookings} bookings`;
  throw new Refusal(
    409,
    'import_stopped',
    `The import was stopped in the console after ${taken}. Those stay booked.`,
  );
}
