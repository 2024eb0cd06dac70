import type * as apaleo from '../../../clients/apaleo/schemas.ts';
import { sameContent } from '../../../platform/content.ts';
import type { ApaleoCopy } from '../net-prices.ts';
import type { Tell } from '../notes.ts';
import type { Ruling } from '../tables.ts';

/** The three versions of one reservation. */
export interface Sides {
  /** What we last sent for the channel. After updates without a clear answer, apaleo may have any of several. */
  bases: apaleo.ReservationBody[];
  /** What the channel wants now. */
  wanted: apaleo.ReservationBody;
  /** The reservation as it is in apaleo now. */
  apaleoCopy: ApaleoCopy;
  timeZone: string;
  /** The hotel's date. */
  today: string;
  tell: Tell;
}

/** Whose value counts. The front desk has made an edit only if apaleo's value is none that we may have sent. */
export function threeWay<Value>(bases: Value[], channels: Value, desks: Value) {
  const byChannel = bases.some((base) => !sameContent(base, channels));
  const byDesk = bases.every((base) => !sameContent(base, desks));
  return {
    value: byChannel || !byDesk ? channels : desks,
    byChannel,
    byDesk,
    isConflict: byChannel && byDesk && !sameContent(channels, desks),
  };
}

/** Collects what both sides have changed, unless a person has already decided whose version wins. */
export class Conflicts {
  readonly found: string[] = [];
  readonly #ruling: Ruling | undefined;

  constructor(ruling: Ruling | undefined) {
    this.#ruling = ruling;
  }

  channelWins(what: string): boolean {
    if (!this.#ruling && !this.found.includes(what)) this.found.push(what);
    return this.#ruling === 'use-channel';
  }

  pick<Value>(what: string, bases: Value[], channels: Value, desks: Value): Value {
    const { value, isConflict } = threeWay(bases, channels, desks);
    return isConflict && !this.channelWins(what) ? desks : value;
  }
}
