import type { Engine, Work } from '../engine/work.ts';
import type { Receipt } from '../formats/opentravel/answers.ts';
import { Fault } from '../formats/opentravel/faults.ts';
import type { Notice } from '../formats/opentravel/notices.ts';
import { distinct } from '../formats/opentravel/values.ts';
import { sameContent } from '../platform/content.ts';
import { lock } from '../platform/database/database.ts';
import { accept } from './accept.ts';
import { rememberCancellation } from './early-cancellations.ts';
import { locate } from './locate.ts';
import { checkWhole } from './partial.ts';
import { type Translated, Translator } from './translate.ts';

const REMEMBERED =
  'No booking has this id, and the message names no hotel. The cancellation applies if the booking still comes.';

export interface Sender {
  keyId: string;
  ignoresDecimalPlaces: boolean;
}

/** Nothing of the message was kept. */
export class Refused extends Error {
  readonly faults: Fault[];

  constructor(faults: Fault[]) {
    super('The message was refused.');
    this.faults = faults;
  }
}

/** A sender that lists each room as a reservation under one id would lose all but the last. */
function checkOnce(item: Translated, earlier: Translated[]): void {
  const { action, modifiedAt } = item.notice.stamp;
  const twin = earlier.find(
    ({ confirmation, notice: { stamp } }) =>
      confirmation === item.confirmation &&
      stamp.action === action &&
      stamp.modifiedAt?.ms === modifiedAt?.ms,
  );
  if (twin && !sameContent(twin.message?.content, item.message?.content))
    throw new Fault(
      'unsafe',
      'The message has this booking twice, with different contents. Send all its rooms in one reservation.',
    );
}

async function acceptAll(
  work: Work,
  { keyId, ignoresDecimalPlaces }: Sender,
  read: (Notice | Fault)[],
): Promise<Receipt[]> {
  const { db } = work;
  const faults = read.filter((item) => item instanceof Fault);
  const notices = read.filter((item): item is Notice => !(item instanceof Fault));
  // A booking that does not exist yet has no row to lock, and a cancellation may not know its hotel.
  for (const id of distinct(notices.map(({ id }) => id)).sort()) await lock(db, `ota:${id}`);

  const translator = new Translator(db, ignoresDecimalPlaces);
  const receipts: Receipt[] = [];
  const items: (Translated & { index: number })[] = [];
  for (const [index, notice] of notices.entries()) {
    try {
      const target = await locate(db, keyId, notice);
      if (target) {
        const item = await translator.translate(notice, target);
        checkOnce(item, items);
        items.push({ ...item, index });
      } else {
        checkWhole({ notice }, undefined, 0);
        await rememberCancellation(db, keyId, notice);
        receipts[index] = {
          id: notice.id,
          action: 'cancel',
          booking: undefined,
          isOutdated: false,
          warnings: [REMEMBERED],
        };
      }
    } catch (error) {
      if (!(error instanceof Fault)) throw error;
      faults.push(new Fault(error.kind, error.message, notice.id));
    }
  }
  if (faults.length > 0) throw new Refused(faults);

  // In the order in which every batch locks its bookings.
  for (const item of items.sort((a, b) => a.confirmation.localeCompare(b.confirmation)))
    receipts[item.index] = await accept(work, item);
  return receipts;
}

/** Commits all the reservations of a message, or none. */
export function acceptNotices(
  engine: Engine,
  sender: Sender,
  notices: (Notice | Fault)[],
): Promise<Receipt[]> {
  return engine.commit((work) => acceptAll(work, sender, notices));
}
