import { join, resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { sql } from 'kysely';
import pLimit from 'p-limit';
import { endIntakeFault, noteIntakeFault } from '../../../domain/channels/intake-faults.ts';
import type { Engine } from '../../../engine/work.ts';
import type { Database } from '../../../platform/database/database.ts';
import { endsWithin } from '../../../platform/deadline.ts';
import type { Logger } from '../../../platform/log.ts';
import type { Settings } from '../../../platform/settings.ts';
import { createFolder, eraseOldFiles } from './archive.ts';
import { findGrownFiles, noteGrownFiles } from './grown-files.ts';
import { type Arrival, Inbox } from './inbox.ts';
import { describeFault, unlessGone } from './paths.ts';

const LOOK_EVERY_MS = 2000;
const ERASE_EVERY_MS = 3_600_000;
const COMPLAIN_EVERY_MS = 600_000;
const REPORT_EVERY_MS = 60_000;
/** How often done/ is searched for files that have grown, in quiet periods. */
const SEARCH_EVERY_PERIODS = 12;
/** Each folder that is being imported uses two of the pool's connections. */
const FOLDERS_AT_ONCE = 2;

interface WatcherParts {
  engine: Engine;
  log: Logger;
  settings: Settings;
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

/** Keeps a folder for each channel and imports its files. It polls, because network shares send no events. */
export class FolderWatcher {
  readonly #parts: WatcherParts;
  readonly #root: string;
  readonly #stopping = new AbortController();
  readonly #inboxes = new Map<string, Inbox>();
  readonly #busy = new Map<string, Promise<void>>();
  readonly #limitFolders = pLimit(FOLDERS_AT_ONCE);
  readonly #reportAgainAt = new Map<string, number>();
  readonly #searchAgainAt = new Map<string, number>();
  #quietUntil = 0;
  #eraseAt = 0;
  #loop: Promise<void> | undefined;

  private constructor(parts: WatcherParts) {
    const { IMPORT_DIR, DATA_DIR } = parts.settings;
    this.#parts = parts;
    this.#root = resolve(IMPORT_DIR ?? join(DATA_DIR, 'imports'));
  }

  /** Resolves once the folders exist. A folder that cannot be created is logged and does not stop the others. */
  static async start(parts: WatcherParts): Promise<FolderWatcher | undefined> {
    if (parts.settings.IMPORT_DIR === 'off') return undefined;
    const watcher = new FolderWatcher(parts);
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

  #complain(err: unknown, channelId?: string): void {
    if (this.#stopping.signal.aborted || Date.now() < this.#quietUntil) return;
    this.#quietUntil = Date.now() + COMPLAIN_EVERY_MS;
    this.#parts.log.warn(
      { err, channelId },
      'a watched folder is failing; its files stay where they are. See IMPORT_DIR',
    );
  }

  async #fail(err: unknown, channelId: string): Promise<void> {
    this.#complain(err, channelId);
    const { engine, settings } = this.#parts;
    const problem = describeFault(err);
    // Nobody has asked for folders in the default place, so it is no fault if they cannot be created there.
    const isInUse = settings.IMPORT_DIR !== undefined || this.#inboxes.has(channelId);
    if (!problem || !isInUse || Date.now() < (this.#reportAgainAt.get(channelId) ?? 0)) return;
    this.#reportAgainAt.set(channelId, Date.now() + REPORT_EVERY_MS);
    await noteIntakeFault(engine.db, channelId, 'folder', problem).catch((err) => this.#complain(err));
  }

  async #look(): Promise<void> {
    const { engine, settings } = this.#parts;
    try {
      const channels = await engine.db
        .selectFrom('channels')
        .leftJoin('intakeFaults', (join) => join.onRef('channelId', '=', 'id').on('source', '=', 'folder'))
        .select(['id', 'account', sql<boolean>`problem is not null`.as('hasFault')])
        .where('removedAt', 'is', null)
        .execute();
      const current = new Set(channels.map(({ id }) => id));
      for (const [id, inbox] of this.#inboxes) {
        if (current.has(id)) continue;
        this.#inboxes.delete(id);
        this.#searchAgainAt.delete(id);
        await inbox.lateWrites.close();
        // The removed channel's account may have been purged, so old files are erased now.
        this.#eraseAt = 0;
      }
      for (const { id, account, hasFault } of channels)
        if (!this.#busy.has(id))
          await this.#lookInto(id, account, hasFault).catch((err) => this.#fail(err, id));
      if (Date.now() < this.#eraseAt) return;
      this.#eraseAt = Date.now() + ERASE_EVERY_MS;
      await eraseOldFiles(engine.db, this.#root, settings.RETENTION_DAYS);
    } catch (err) {
      this.#complain(err);
    }
  }

  async #lookInto(channelId: string, account: string, hasFault: boolean): Promise<void> {
    if (!hasFault) this.#reportAgainAt.delete(channelId);
    const known = this.#inboxes.get(channelId);
    const inbox = known ?? new Inbox(join(this.#root, channelId), this.#quietMs);
    await this.#noteGrowth(channelId, inbox);
    const arrivals = await inbox.arrivals().catch(unlessGone);
    if (!known || !arrivals) await createFolder(inbox.folder, account);
    this.#inboxes.set(channelId, inbox);
    // A fault is over when the files that it held up are gone, whether they were imported or taken away.
    if (hasFault && inbox.isEmpty) await endIntakeFault(this.#parts.engine.db, channelId, 'folder');
    if (!arrivals?.length || this.#stopping.signal.aborted) return;
    const taking = this.#limitFolders(() => this.#take(channelId, inbox, arrivals))
      .catch(async (err) => {
        await this.#fail(err, channelId);
        // Forgetting what was seen makes the next try wait.
        inbox.forgetSeen();
      })
      .finally(() => this.#busy.delete(channelId));
    this.#busy.set(channelId, taking);
  }

  async #noteGrowth(channelId: string, inbox: Inbox): Promise<void> {
    const { engine, log } = this.#parts;
    const grown = await inbox.lateWrites.takeBack();
    if (Date.now() >= (this.#searchAgainAt.get(channelId) ?? 0)) {
      this.#searchAgainAt.set(channelId, Date.now() + SEARCH_EVERY_PERIODS * this.#quietMs);
      grown.push(...(await findGrownFiles(inbox.folder)));
    }
    if ((await noteGrownFiles(engine.db, channelId, grown)) > 0)
      log.warn({ channelId }, 'a file in a watched folder has grown since it was imported');
  }

  async #take(channelId: string, inbox: Inbox, arrivals: Arrival[]): Promise<void> {
    const { engine, log } = this.#parts;
    const { signal } = this.#stopping;
    const { takeFile } = await import('./take-file.ts');
    signal.throwIfAborted();
    await unlessLocked(engine.db, `import-folder:${channelId}`, async () => {
      for (const arrival of arrivals)
        if (signal.aborted || !(await takeFile({ engine, log, signal }, channelId, inbox, arrival))) return;
      await endIntakeFault(engine.db, channelId, 'folder');
    });
  }
}
