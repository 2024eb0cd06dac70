import { maskCards } from '../../../platform/card-masking.ts';
import { redactText } from '../../../platform/log.ts';

/** OpenTravel's `Error/@Type` and `Error/@Code` for each cause. */
export const CAUSES = {
  unreadable: { type: 7, code: 450 },
  overLimit: { type: 7, code: 450 },
  unsupported: { type: 2, code: 450 },
  unauthorized: { type: 4, code: 497 },
  unknownHotel: { type: 6, code: 392 },
  inactiveHotel: { type: 6, code: 375 },
  missing: { type: 10, code: 321 },
  badValue: { type: 3, code: 320 },
  badDate: { type: 3, code: 15 },
  badArrival: { type: 3, code: 381 },
  badDeparture: { type: 3, code: 382 },
  badCurrency: { type: 3, code: 61 },
  badRoomType: { type: 3, code: 402 },
  badRatePlan: { type: 3, code: 249 },
  notFound: { type: 3, code: 97 },
  unsafe: { type: 3, code: 450 },
  unavailable: { type: 12, code: 187 },
  internal: { type: 13, code: 448 },
} as const;

export type Cause = keyof typeof CAUSES;

/** Why a message cannot be taken, in words for its sender. */
export class Fault extends Error {
  readonly kind: Cause;
  /** The sender's id of the reservation at fault. */
  readonly recordId: string | undefined;

  constructor(kind: Cause, message: string, recordId?: string) {
    super(message);
    this.kind = kind;
    this.recordId = recordId;
  }
}

/** Masks cards and credentials in the sender's text and shortens it, so that an error or warning can quote it. */
export const harmless = (value: string, limit = 64) =>
  maskCards(redactText(value.slice(0, 1000))).slice(0, limit);

export const quote = (value: string, limit?: number) => `"${harmless(value, limit)}"`;

/** Ignores a fault in a minor value, such as a deposit, because that is no reason to refuse a sold room. */
export function unlessFaulty<Value>(
  read: () => Value,
  otherwise?: (fault: Fault) => void,
): Value | undefined {
  try {
    return read();
  } catch (error) {
    if (!(error instanceof Fault)) throw error;
    otherwise?.(error);
    return undefined;
  }
}

/** Bounds the work that one element can cause. */
export function atMost<Item>(limit: number, items: Item[], what: string): Item[] {
  if (items.length <= limit) return items;
  throw new Fault('overLimit', `There are ${items.length} ${what}; the limit is ${limit}.`);
}
