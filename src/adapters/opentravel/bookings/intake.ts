import type { Engine, Work } from '../../../engine/work.ts';
import { type Database, lockAll } from '../../../platform/database/database.ts';
import { mapWithYields } from '../../../platform/event-loop.ts';
import type { Notice } from '../reader/notices.ts';
import type { Verdict } from '../reader/ordering.ts';
import { Fault } from '../xml/faults.ts';
import { acceptAll, type Outcome } from './accept.ts';
import type { Receipt } from './answers.ts';
import { rememberCancellation } from './early-cancellations.ts';
import { openLocator } from './locate.ts';
import { checkKnown, checkOnce, HOW } from './partial.ts';
import { type Translated, Translator } from './translate.ts';

const REMEMBERED =
  'No booking has this id, and the message names no hotel. The cancellation applies if the booking still comes.';
const PARTIAL = `The message may be meant for only some of the booking's rooms. Nothing was cancelled yet, and it is held until a person decides. ${HOW}`;
const REMARKS: Partial<Record<Verdict, string>> = {
  outdated: 'A newer message about this booking is in force, so this one changed nothing.',
  held: 'The booking is cancelled, and this message is not provably newer. It is held until a person decides.',
};

export const rememberedReceipt = ({ id }: Notice): Receipt => ({
  id,
  action: 'cancel',
  booking: undefined,
  isApplied: false,
  isOutdated: false,
  warnings: [REMEMBERED],
});

export function receiptFor(item: Translated, { verdict, confirmation, warnings }: Outcome): Receipt {
  const { notice, hotel, unmapped } = item;
  const isPending = verdict === 'held' && notice.stamp.action === 'cancel';
  const remark = isPending ? PARTIAL : REMARKS[verdict];
  const sentences = [
    ...unmapped.map(
      (code) => `The channel has no mapping for ${code}. The booking is kept, and goes through once it has.`,
    ),
    // A warning that begins in lower case needs its field path in front to make a sentence.
    ...warnings.map(({ path, message }) => (/^[a-z]/.test(message) ? `${path} ${message}.` : message)),
  ];
  return {
    id: notice.id,
    action: notice.stamp.action,
    booking: { hotel: hotel.hotel, confirmation },
    isApplied: verdict === 'applied',
    isOutdated: verdict === 'outdated',
    isPending,
    warnings: remark ? [remark] : sentences,
  };
}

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

/** Continues after a fault, so that one answer lists all faults. A cancellation whose hotel is unknown is left out. */
async function translateAll(db: Database, sender: Sender, notices: Notice[], faults: Fault[]) {
  const locate = await openLocator(db, sender.keyId, notices);
  const translator = new Translator(db, sender.ignoresDecimalPlaces);
  const items = new Map<Notice, Translated>();
  await mapWithYields(notices, async (notice) => {
    try {
      const target = await locate(notice);
      if (!target) return checkKnown(notice);
      const item = await translator.translate(notice, target);
      checkOnce(item, [...items.values()]);
      items.set(notice, item);
    } catch (error) {
      if (!(error instanceof Fault)) throw error;
      faults.push(new Fault(error.kind, error.message, notice.id));
    }
  });
  if (faults.length > 0) throw new Refused(faults);
  return items;
}

export async function acceptIn(work: Work, sender: Sender, read: (Notice | Fault)[]): Promise<Receipt[]> {
  const { db } = work;
  const faults = read.filter((item) => item instanceof Fault);
  const notices = read.filter((item): item is Notice => !(item instanceof Fault));
  // The lock is on the id, because a new booking has no row yet and a cancellation may name no hotel.
  await lockAll(
    db,
    notices.map(({ id }) => `ota:${id}`),
  );
  const items = await translateAll(db, sender, notices, faults);
  for (const notice of notices) if (!items.has(notice)) await rememberCancellation(db, sender.keyId, notice);

  const outcomes = await acceptAll(work, [...items.values()]);
  return notices.map((notice) => {
    const item = items.get(notice);
    const outcome = item && outcomes.get(item);
    return outcome ? receiptFor(item, outcome) : rememberedReceipt(notice);
  });
}

/** Commits all the reservations of a message, or none. */
export const acceptNotices = (engine: Engine, sender: Sender, read: (Notice | Fault)[]): Promise<Receipt[]> =>
  engine.commit((work) => acceptIn(work, sender, read));
