import { createHmac } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { type Generated, sql } from 'kysely';
import { hashContent } from '../content.ts';
import type { Keyring } from '../keyring.ts';
import { asInterval, type Database, fromNow, now } from './database.ts';

declare module './database.ts' {
  interface Tables {
    repeatedRequests: {
      id: Buffer;
      sender: Buffer;
      fingerprint: Buffer;
      startedAt: Generated<Date>;
      leaseUntil: Date;
      editing: Buffer | null;
      answeredAt: Date | null;
      status: number | null;
      keyFingerprint: string | null;
      sealed: Buffer | null;
    };
  }
}

/** Any answer may hold a secret or a guest's details, so none is kept for longer. */
const ANSWER_MS = 10 * 60_000;
/** This is longer than a session, so a form is known for as long as it can be sent. */
export const REMEMBERED_DAYS = 7;
const LEASE_MS = 15_000;
const LONGEST_WAIT_MS = 50_000;

export interface SentRequest {
  /** Who sent it. Nobody else gets its answer. */
  sender: string;
  /** The sender's own name for the request. */
  key: string;
  content: object;
  /** Requests that name the same thing here are carried out one after the other. */
  editing?: string | undefined;
}

export interface Answer {
  /** Of the request. */
  url: string;
  status: number;
  headers: Record<string, string | string[]>;
  body: string;
}

/** The right to carry out a request. End it in one of the three ways. */
export interface Claim {
  keep(answer: Answer): Promise<void>;
  /** Nothing was changed, so the request may be carried out when it comes again. */
  release(): Promise<void>;
  /** It is not known what was changed, so the request is never carried out again. */
  abandon(): Promise<void>;
}

export type Repeat =
  | { kind: 'answered'; answer: Answer; ageMs: number; isSendersLatest: boolean }
  | { kind: 'answer_gone'; at: Date; status: number }
  | { kind: 'other_content' | 'unclear' | 'running' };

const isFresh = sql<boolean>`answered_at > now() - ${asInterval(ANSWER_MS)}`;
const idOf = ({ sender, key }: SentRequest) => hashContent([sender, key]);
const ownerOf = (id: Buffer) => `request/${id.toString('hex')}`;

/** The key is not stored, so a password in the content cannot be guessed from this. */
const fingerprintOf = ({ key, content }: SentRequest) =>
  createHmac('sha256', key).update(hashContent(content)).digest();

/** Yields at once, and then after longer and longer pauses until the time is up. */
async function* attempts(): AsyncGenerator<void> {
  const deadline = Date.now() + LONGEST_WAIT_MS;
  for (let pauseMs = 20; Date.now() < deadline; pauseMs = Math.min(pauseMs * 1.5, 500)) {
    yield;
    await sleep(pauseMs);
  }
}

export async function eraseOldAnswers(db: Database): Promise<void> {
  await db
    .updateTable('repeatedRequests')
    .set({ sealed: null, keyFingerprint: null })
    .where('sealed', 'is not', null)
    .where((eb) => eb.not(isFresh))
    .execute();
}

/** Lets one of several equal requests act, over all processes, and gives the others its answer. */
export class RepeatedRequests {
  readonly #db: Database;
  readonly #keyring: Keyring;

  constructor(db: Database, keyring: Keyring) {
    this.#db = db;
    this.#keyring = keyring;
  }

  /** Waits while an equal request is being carried out. The claim is stored before anything is changed. */
  async claim(request: SentRequest): Promise<{ kind: 'first'; claim: Claim } | Repeat> {
    const id = idOf(request);
    const editing = request.editing === undefined ? null : hashContent([request.editing]);
    const row = { id, editing, sender: hashContent([request.sender]), fingerprint: fingerprintOf(request) };
    for await (const _ of attempts()) {
      const inserted = await this.#db
        .insertInto('repeatedRequests')
        .values({ ...row, leaseUntil: fromNow(LEASE_MS) })
        .onConflict((conflict) => conflict.doNothing())
        .returning('id')
        .executeTakeFirst();
      if (inserted) return { kind: 'first', claim: this.#hold(id) };
      const repeat = await this.#find(row);
      if (repeat && repeat.kind !== 'running') return repeat;
      if (!repeat && editing) await this.#endDeadEdit(editing);
    }
    return { kind: 'running' };
  }

  /** The answer to the last request of a sender, once that has ended. */
  async lastAnswerTo(sender: string): Promise<Answer | undefined> {
    const last = await this.#db
      .selectFrom('repeatedRequests')
      .select(['id', 'fingerprint'])
      .where('sender', '=', hashContent([sender]))
      .orderBy('startedAt', 'desc')
      .limit(1)
      .executeTakeFirst();
    if (!last) return undefined;
    for await (const _ of attempts()) {
      const repeat = await this.#find(last);
      if (repeat?.kind !== 'running') return repeat?.kind === 'answered' ? repeat.answer : undefined;
    }
    return undefined;
  }

  async #find({ id, fingerprint }: { id: Buffer; fingerprint: Buffer }): Promise<Repeat | undefined> {
    const row = await this.#db
      .selectFrom('repeatedRequests as own')
      .selectAll()
      .select([
        isFresh.as('isFresh'),
        sql<boolean>`lease_until > now()`.as('isRunning'),
        sql<number>`(extract(epoch from now() - answered_at) * 1000)::float8`.as('ageMs'),
        sql<boolean>`not exists (select from repeated_requests where sender = own.sender and started_at > own.started_at)`.as(
          'isSendersLatest',
        ),
      ])
      .where('id', '=', id)
      .executeTakeFirst();
    if (!row) return undefined;
    const { answeredAt, status, keyFingerprint, sealed, ageMs, isSendersLatest } = row;
    if (!row.fingerprint.equals(fingerprint)) return { kind: 'other_content' };
    if (!answeredAt || !status) return { kind: row.isRunning ? 'running' : 'unclear' };
    if (!row.isFresh || !sealed || !keyFingerprint || !this.#keyring.fingerprints.includes(keyFingerprint))
      return { kind: 'answer_gone', at: answeredAt, status };
    const answer = JSON.parse(this.#keyring.open(ownerOf(id), { keyFingerprint, sealed }));
    return { kind: 'answered', answer, ageMs, isSendersLatest };
  }

  /** Re-encrypts the answers under the current key. */
  async rotate(): Promise<void> {
    await eraseOldAnswers(this.#db);
    const rows = await this.#db
      .selectFrom('repeatedRequests')
      .select(['id', 'keyFingerprint', 'sealed'])
      .where('keyFingerprint', '<>', this.#keyring.current)
      .where('keyFingerprint', 'in', this.#keyring.fingerprints)
      .$narrowType<{ keyFingerprint: string; sealed: Buffer }>()
      .execute();
    for (const row of rows) {
      const owner = ownerOf(row.id);
      await this.#update(row.id)
        .set(this.#keyring.seal(owner, this.#keyring.open(owner, row)))
        .where('sealed', '=', row.sealed)
        .execute();
    }
  }

  #update(id: Buffer) {
    return this.#db.updateTable('repeatedRequests').where('id', '=', id);
  }

  async #endDeadEdit(editing: Buffer): Promise<void> {
    await this.#db
      .updateTable('repeatedRequests')
      .set({ editing: null })
      .where('editing', '=', editing)
      .where('leaseUntil', '<', now)
      .execute();
  }

  #hold(id: Buffer): Claim {
    const db = this.#db;
    // If a renewal fails, a repeat is told that the outcome is unclear. It still does not act.
    const renew = () =>
      this.#update(id)
        .set({ leaseUntil: fromNow(LEASE_MS) })
        .execute()
        .catch(() => {});
    const renewal = setInterval(renew, LEASE_MS / 3).unref();
    const end = async (statement: { execute(): Promise<unknown> }) => {
      clearInterval(renewal);
      await statement.execute();
    };
    return {
      keep: (answer) => {
        // If this process stops first, the daily clean-up erases the answer. It is not given out meanwhile.
        setTimeout(() => eraseOldAnswers(db).catch(() => {}), ANSWER_MS + 1000).unref();
        const sealed = this.#keyring.seal(ownerOf(id), JSON.stringify(answer));
        return end(
          this.#update(id).set({ ...sealed, status: answer.status, answeredAt: now, editing: null }),
        );
      },
      release: () => end(db.deleteFrom('repeatedRequests').where('id', '=', id)),
      abandon: () => end(this.#update(id).set({ leaseUntil: now, editing: null })),
    };
  }
}
