import pLimit, { type LimitFunction } from 'p-limit';
import { permitTaker } from '../../../engine/limits/rate-limits.ts';
import type { Database } from '../../../platform/database/database.ts';
import type { Logger } from '../../../platform/log.ts';
import { Refusal } from '../../../platform/refusal.ts';
import type { Settings } from '../../../platform/settings.ts';
import { type ApaleoAccess, refuseFailedCall } from '../../accounts/access/apaleo-access.ts';
import { connectionOfAccount } from '../../accounts/access/apaleo-destinations.ts';
import type { BookingRecord } from '../../bookings/record.ts';
import { callsFor, type RoomFolio, readRoomFolios } from './folios.ts';

/** Each purpose has a limit of its own, so that guests who look at their balance cannot stop those who pay. */
type Purpose = 'balances' | 'charges';

/** The part of the account's calls per minute that each purpose may use. */
const PART_OF_LIMIT = 0.1;
/** What was not used for this long may be used at once. */
const BURST_MS = 60_000;
/** For each account, purpose and process. So few calls at a time leave room for bookings during a burst. */
const READS_AT_ONCE = 1;
const MOST_WAITING = 30;

export class TooManyReads extends Refusal {
  readonly retryAfterMs: number;

  constructor(retryAfterMs: number) {
    super(429, 'rate_limited', "Too many of this hotel's folios are being read. Try again shortly.");
    this.retryAfterMs = retryAfterMs;
  }
}

export interface ReaderParts {
  db: Database;
  log: Logger;
  apaleo: ApaleoAccess;
  settings: Pick<Settings, 'APALEO_REQUESTS_PER_MINUTE'>;
}

/** Reads folios while a guest waits, within a small part of the account's limit at apaleo. */
export class FolioReader {
  readonly #parts: ReaderParts;
  readonly #takePermit: ReturnType<typeof permitTaker>;
  readonly #queues = new Map<string, LimitFunction>();
  readonly #waiting = new Map<string, Promise<RoomFolio[]>>();

  constructor(parts: ReaderParts) {
    this.#parts = parts;
    this.#takePermit = permitTaker(parts.db, connectionOfAccount);
  }

  /** Requests for one booking share a read that has not begun. So no answer is older than its request. */
  read(purpose: Purpose, booking: BookingRecord): Promise<RoomFolio[]> {
    const { account, confirmation, syncedSeq, reservations } = booking;
    const name = `apaleo-${purpose}:${account}`;
    const key = `${name}/${confirmation}/${syncedSeq}/${reservations.length}`;
    const shared = this.#waiting.get(key);
    if (shared) return shared;

    const queue = this.#queues.get(name) ?? pLimit(READS_AT_ONCE);
    this.#queues.set(name, queue);
    if (queue.pendingCount >= MOST_WAITING) return Promise.reject(new TooManyReads(1000));
    const read = queue(() => {
      this.#waiting.delete(key);
      return this.#readWithinLimit(name, booking);
    });
    this.#waiting.set(key, read);
    return read;
  }

  async #readWithinLimit(name: string, { account, reservations }: BookingRecord): Promise<RoomFolio[]> {
    const { apaleo, log, settings } = this.#parts;
    const intervalMs =
      (callsFor(reservations) * 60_000) / (settings.APALEO_REQUESTS_PER_MINUTE * PART_OF_LIMIT);
    const { isGranted, waitMs } = await this.#takePermit({ name, account, intervalMs, burstMs: BURST_MS }, 0);
    if (!isGranted) throw new TooManyReads(waitMs);
    return readRoomFolios(apaleo.clientFor(account, log).finance, reservations).catch(refuseFailedCall);
  }
}
