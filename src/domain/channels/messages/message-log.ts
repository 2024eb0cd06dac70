import type { Clock } from '../../../platform/clock.ts';
import type { Database } from '../../../platform/database/database.ts';
import { endsWithin } from '../../../platform/deadline.ts';
import { mapWithYields } from '../../../platform/event-loop.ts';
import type { Logger } from '../../../platform/log.ts';
import { Allowance } from './allowance.ts';
import { attribute, type FindBookings, type Owner } from './attribution.ts';
import type { Bodies, DeliveryEntry, Entry, RequestEntry } from './entry.ts';
import { insertMessages, type Row, toRow } from './store.ts';

const WRITE_AFTER_MS = 200;
const LARGEST_BATCH = 500;
/** The longest that anybody waits for the log. */
const LONGEST_WAIT_MS = 1000;
const LONGEST_CLOSING_MS = 5000;
const KEY_USE_EVERY_MS = 60_000;
const SKIPPED_REPORT_EVERY_MS = 10_000;

/** These bound the memory while the database does not take writes. */
const MOST_WAITING = 10_000;
const MOST_WAITING_BYTES = 2 ** 25;

/** For each key. They are apart, so that a flood of one kind does not hide the others. */
const REQUEST_RATES = {
  accepted: { burst: 20_000, perSecond: 20 },
  refused: { burst: 2000, perSecond: 1 },
  refusedRead: { burst: 100, perSecond: 0.1 },
};
/** Characters for each channel's successes, and as many for its failures. */
const BODY_RATE = { burst: 8_000_000, perSecond: 2000 };
const NUMBERS_IN_PROCESS_LOG = 10;

/** What the log needs from folders that may not be imported here. `app/` supplies it. */
interface Hooks {
  findBookings: FindBookings;
  markKeysUsed(db: Database, keyIds: string[]): Promise<void>;
}

function logRefusal({ log, keyId, type, status, code, error }: RequestEntry, owner: Partial<Owner> = {}) {
  const { channelId, hotel } = owner;
  const bookingNumbers = owner.bookingNumbers?.slice(0, NUMBERS_IN_PROCESS_LOG);
  log.warn({ channelId, hotel, bookingNumbers, keyId, type, status, code, reason: error }, 'request refused');
}

/** Collects messages and writes them in batches, one at a time. A failed batch is lost, and nothing else fails. */
export class MessageLog {
  readonly #db: Database;
  readonly #clock: Clock;
  readonly #log: Logger;
  readonly #hooks: Hooks;
  readonly #requests = {
    accepted: new Allowance(REQUEST_RATES.accepted),
    refused: new Allowance(REQUEST_RATES.refused),
    refusedRead: new Allowance(REQUEST_RATES.refusedRead),
  };
  readonly #bodies = new Allowance(BODY_RATE);
  readonly #keyMarkedAt = new Map<string, number>();
  readonly #usedKeys = new Set<string>();
  #waiting: Entry[] = [];
  #waitingBytes = 0;
  /** How many requests of each key were left out since the last report. */
  readonly #skipped = new Map<string, number>();
  #skippedReportedAt = 0;
  #timer: NodeJS.Timeout | undefined;
  #lastWrite = Promise.resolve();
  #isWriteQueued = false;

  constructor({ db, clock, log }: { db: Database; clock: Clock; log: Logger }, hooks: Hooks) {
    this.#db = db;
    this.#clock = clock;
    this.#log = log;
    this.#hooks = hooks;
  }

  noteKeyUse(keyId: string): void {
    const now = +this.#clock.now();
    if (Math.abs(now - (this.#keyMarkedAt.get(keyId) ?? 0)) < KEY_USE_EVERY_MS) return;
    this.#keyMarkedAt.set(keyId, now);
    this.#usedKeys.add(keyId);
    this.#writeSoon();
  }

  /** Says whether the sender is within its rate, and counts the request either way. */
  #admits({ keyId, error, type }: RequestEntry, hasRoom = true): boolean {
    const sender = keyId ?? '';
    const allowance =
      this.#requests[!error ? 'accepted' : type.startsWith('GET') ? 'refusedRead' : 'refused'];
    this.#writeSoon();
    const isAdmitted = hasRoom && allowance.has(sender);
    if (isAdmitted) allowance.spend(sender);
    else this.#skipped.set(sender, (this.#skipped.get(sender) ?? 0) + 1);
    return isAdmitted;
  }

  /** `bytes` is about how much memory its bodies hold. */
  addRequest(entry: RequestEntry, bytes: number): void {
    if (!this.#admits(entry, this.#waiting.length < MOST_WAITING)) return;
    const hasRoom = this.#waitingBytes + bytes <= MOST_WAITING_BYTES;
    if (hasRoom) this.#waitingBytes += bytes;
    this.#waiting.push(hasRoom ? entry : { ...entry, bodies: { omitted: 'rate' } });
  }

  /** Writes in the caller's transaction, for senders that get no answer. No refusal is left out, since it has no other trace. */
  writeWith(db: Database, entries: RequestEntry[]): Promise<void> {
    return this.#write(
      db,
      entries.filter((entry) => entry.error || this.#admits(entry)),
    );
  }

  /** Waits for the write, because the next push of ARI reads which one came last. */
  addDelivery(entry: Omit<DeliveryEntry, 'at' | 'direction'>): Promise<void> {
    if (this.#waiting.length < MOST_WAITING)
      this.#waiting.push({ ...entry, direction: 'out', at: this.#clock.now() });
    return this.flush();
  }

  /** Writes what is waiting. It never throws, and stops waiting if the database is slow. */
  async flush(): Promise<void> {
    await endsWithin(LONGEST_WAIT_MS, this.#queueWrite());
  }

  async close(): Promise<void> {
    this.#reportSkipped();
    await endsWithin(LONGEST_CLOSING_MS, this.#queueWrite());
  }

  #writeSoon(): void {
    this.#timer ??= setTimeout(() => this.#queueWrite(), WRITE_AFTER_MS).unref();
  }

  #queueWrite(): Promise<void> {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    if (!this.#isWriteQueued) this.#lastWrite = this.#lastWrite.then(() => this.#writeAll());
    this.#isWriteQueued = true;
    return this.#lastWrite;
  }

  #reportSkipped(): void {
    for (const [keyId, count] of this.#skipped) {
      this.#log.warn({ keyId, count }, 'requests came too fast for the message log, and are not in it');
      this.#skippedReportedAt = +this.#clock.now();
    }
    this.#skipped.clear();
  }

  async #writeAll(): Promise<void> {
    const [entries, usedKeys] = [this.#waiting, [...this.#usedKeys]];
    this.#isWriteQueued = false;
    this.#waiting = [];
    this.#waitingBytes = 0;
    this.#usedKeys.clear();
    if (Math.abs(+this.#clock.now() - this.#skippedReportedAt) >= SKIPPED_REPORT_EVERY_MS)
      this.#reportSkipped();

    await this.#hooks.markKeysUsed(this.#db, usedKeys).catch((err) => {
      for (const keyId of usedKeys) this.#keyMarkedAt.delete(keyId);
      this.#log.warn({ err }, 'the use of API keys could not be noted');
    });
    while (entries.length > 0) {
      const batch = entries.splice(0, LARGEST_BATCH);
      await this.#write(this.#db, batch).catch((err) =>
        this.#log.error({ err, count: batch.length }, 'messages could not be written to the message log'),
      );
    }
  }

  async #write(db: Database, entries: Entry[]): Promise<void> {
    const attributed = await attribute(db, entries, this.#hooks.findBookings).catch((error) => {
      for (const entry of entries) if (entry.direction === 'in' && entry.error) logRefusal(entry);
      throw error;
    });
    const rows = await mapWithYields(attributed, ({ entry, owners }) => this.#rowsOf(entry, owners));
    await insertMessages(db, rows.flat());
  }

  #rowsOf(entry: Entry, owners: Owner[]): Row[] {
    let masked: Bodies | undefined;
    return owners.map((owner) => {
      if (entry.direction === 'in' && entry.error) logRefusal(entry, owner);
      if (typeof entry.bodies !== 'function') return toRow(entry, owner, owners, entry.bodies);
      const payer = `${owner.channelId ?? owner.sharedBy?.[0]} ${entry.error ? 'failed' : 'ok'}`;
      if (!this.#bodies.has(payer)) return toRow(entry, owner, owners, { omitted: 'rate' });
      masked ??= entry.bodies();
      this.#bodies.spend(payer, (masked.request?.length ?? 0) + (masked.response?.length ?? 0));
      return toRow(entry, owner, owners, masked);
    });
  }
}
