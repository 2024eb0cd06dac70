import { setTimeout as sleep } from 'node:timers/promises';
import { sql } from 'kysely';
import pLimit from 'p-limit';
import type { Engine } from '../../../engine/work.ts';
import type { Database } from '../../../platform/database/database.ts';
import { endsWithin } from '../../../platform/deadline.ts';
import type { Logger } from '../../../platform/log.ts';
import type { Settings } from '../../../platform/settings.ts';
import { type FileKinds, Inbox } from './inbox.ts';

const LOOK_EVERY_MS = 2000;
const ERASE_EVERY_MS = 3_600_000;
const COMPLAIN_EVERY_MS = 600_000;
/** Each folder that is being worked on uses two of the pool's connections. */
const FOLDERS_AT_ONCE = 2;

export interface WatcherParts {
  engine: Engine;
  log: Logger;
  settings: Settings;
}

type Task = (stopping: AbortSignal) => Promise<void>;

export interface WatchedFolder {
  /** The name of the folder's lock, which is the same in every process. */
  lock: string;
  /** Names the folder in the log. */
  logged: object;
  files: FileKinds;
  /** The folder's place on disk. */
  locate(): Promise<string>;
  /** Returns what is to be done with the folder's lock, if anything. */
  look(inbox: Inbox): Promise<Task | undefined>;
  noteFault?(err: unknown): Promise<void>;
}

/** What folders are watched for: channels' imports, or workflows. */
export interface FolderUse {
  /** The setting that says where the folders are. */
  setting: keyof Settings;
  list(): Promise<WatchedFolder[]>;
  afterLook?(): Promise<void>;
  eraseOldFiles(): Promise<void>;
}

/** The lock belongs to a connection, so it ends with the process, however that ends. */
function unlessLocked(db: Database, name: string, action: () => Promise<void>): Promise<void> {
  return db.connection().execute(async (connection) => {
    const key = sql`hashtextextended(${name}, 0)`;
    const { rows } = await sql<{ taken: boolean }>`select pg_try_advisory_lock(${key}) as taken`.execute(
      connection,
    );
    if (rows[0]?.taken)
      await action().finally(() => sql`select pg_advisory_unlock(${key})`.execute(connection));
  });
}

/** Watches folders for files. It polls, because network shares send no events. */
export class FolderWatcher {
  readonly #parts: WatcherParts;
  readonly #use: FolderUse;
  readonly #stopping = new AbortController();
  readonly #inboxes = new Map<string, Inbox>();
  readonly #busy = new Map<string, Promise<void>>();
  readonly #limitFolders = pLimit(FOLDERS_AT_ONCE);
  #quietUntil = 0;
  #eraseAt = 0;
  #loop: Promise<void> | undefined;

  private constructor(parts: WatcherParts, use: FolderUse) {
    this.#parts = parts;
    this.#use = use;
  }

  /** Resolves once the folders exist. A folder that cannot be created is logged and does not stop the others. */
  static async start(parts: WatcherParts, use: FolderUse): Promise<FolderWatcher> {
    const watcher = new FolderWatcher(parts, use);
    await watcher.#look();
    watcher.#loop = watcher.#repeat();
    return watcher;
  }

  /** An import in progress ends after its batch, and goes on at the next start. */
  async stop(deadlineMs: number): Promise<void> {
    this.#stopping.abort();
    await endsWithin(deadlineMs, Promise.all([this.#loop, ...this.#busy.values()]));
    for (const inbox of this.#inboxes.values()) await inbox.lateWrites.close();
  }

  get #quietMs(): number {
    return this.#parts.settings.IMPORT_QUIET_SECONDS * 1000;
  }

  async #repeat(): Promise<void> {
    const { signal } = this.#stopping;
    const everyMs = Math.min(LOOK_EVERY_MS, this.#quietMs / 5);
    while (await sleep(everyMs, true, { signal }).catch(() => false)) await this.#look();
  }

  #complain(err: unknown, folder?: WatchedFolder): void {
    if (this.#stopping.signal.aborted || Date.now() < this.#quietUntil) return;
    this.#quietUntil = Date.now() + COMPLAIN_EVERY_MS;
    this.#parts.log.warn(
      { err, ...folder?.logged },
      `a watched folder is failing; its files stay where they are. See ${this.#use.setting}`,
    );
  }

  async #fail(err: unknown, folder: WatchedFolder): Promise<void> {
    this.#complain(err, folder);
    await folder.noteFault?.(err).catch((err) => this.#complain(err));
  }

  async #look(): Promise<void> {
    try {
      const folders = await this.#use.list();
      const current = new Set(folders.map(({ lock }) => lock));
      for (const [lock, inbox] of this.#inboxes) {
        if (current.has(lock)) continue;
        this.#inboxes.delete(lock);
        await inbox.lateWrites.close();
        // A removed channel's account may have been purged, so old files are erased now.
        this.#eraseAt = 0;
      }
      for (const folder of folders)
        if (!this.#busy.has(folder.lock))
          await this.#lookInto(folder).catch((err) => this.#fail(err, folder));
      await this.#use.afterLook?.();
      if (Date.now() < this.#eraseAt) return;
      this.#eraseAt = Date.now() + ERASE_EVERY_MS;
      await this.#use.eraseOldFiles();
    } catch (err) {
      this.#complain(err);
    }
  }

  async #lookInto(folder: WatchedFolder): Promise<void> {
    const { lock } = folder;
    const { signal } = this.#stopping;
    const path = await folder.locate();
    const known = this.#inboxes.get(lock);
    const inbox = known?.folder === path ? known : new Inbox(path, this.#quietMs, folder.files);
    if (inbox !== known) await known?.lateWrites.close();
    this.#inboxes.set(lock, inbox);
    const task = await folder.look(inbox);
    if (!task || signal.aborted) return;
    const working = this.#limitFolders(async () => {
      if (!signal.aborted) await unlessLocked(this.#parts.engine.db, lock, () => task(signal));
    })
      .catch(async (err) => {
        await this.#fail(err, folder);
        // Forgetting what was seen makes the next try wait.
        inbox.forgetSeen();
      })
      .finally(() => this.#busy.delete(lock));
    this.#busy.set(lock, working);
  }
}
