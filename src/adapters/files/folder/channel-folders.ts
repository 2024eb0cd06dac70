import { join, resolve } from 'node:path';
import { sql } from 'kysely';
import { endIntakeFault, noteIntakeFault } from '../../../domain/channels/intake-faults.ts';
import { createFolder, eraseOldFiles } from './archive.ts';
import { findGrownFiles, noteGrownFiles } from './grown-files.ts';
import { type Arrival, BOOKING_FILES, type Inbox } from './inbox.ts';
import { describeFault, unlessGone } from './paths.ts';
import type { FolderUse, WatchedFolder, WatcherParts } from './watcher.ts';

const REPORT_EVERY_MS = 60_000;
/** How often done/ is searched for files that have grown, in quiet periods. */
const SEARCH_EVERY_PERIODS = 12;

/** One channel's folder, whose files are imported as bookings. */
class ChannelFolder implements WatchedFolder {
  readonly files = BOOKING_FILES;
  readonly lock: string;
  readonly logged: { channelId: string };
  /** Whether the channel's health shows a fault of this folder. */
  hasFault = false;
  readonly #parts: WatcherParts;
  readonly #path: string;
  readonly #account: string;
  #wasCreated = false;
  #reportAgainAt = 0;
  #searchAgainAt = 0;

  constructor(parts: WatcherParts, root: string, channelId: string, account: string) {
    this.lock = `import-folder:${channelId}`;
    this.logged = { channelId };
    this.#parts = parts;
    this.#path = join(root, channelId);
    this.#account = account;
  }

  async locate(): Promise<string> {
    return this.#path;
  }

  async look(inbox: Inbox) {
    if (!this.hasFault) this.#reportAgainAt = 0;
    await this.#noteGrowth(inbox);
    const arrivals = await inbox.arrivals().catch(unlessGone);
    if (!this.#wasCreated || !arrivals) await createFolder(inbox.folder, this.#account);
    this.#wasCreated = true;
    // A fault is over when the files that it held up are gone, whether they were imported or taken away.
    if (this.hasFault && inbox.isEmpty)
      await endIntakeFault(this.#parts.engine.db, this.logged.channelId, 'folder');
    return arrivals?.length ? (signal: AbortSignal) => this.#take(inbox, arrivals, signal) : undefined;
  }

  async noteFault(err: unknown): Promise<void> {
    const { engine, settings } = this.#parts;
    const problem = describeFault(err);
    // Nobody has asked for folders in the default place, so it is no fault if they cannot be created there.
    const isInUse = settings.IMPORT_DIR !== undefined || this.#wasCreated;
    if (!problem || !isInUse || Date.now() < this.#reportAgainAt) return;
    this.#reportAgainAt = Date.now() + REPORT_EVERY_MS;
    await noteIntakeFault(engine.db, this.logged.channelId, 'folder', problem);
  }

  async #noteGrowth(inbox: Inbox): Promise<void> {
    const { engine, log, settings } = this.#parts;
    const grown = await inbox.lateWrites.takeBack();
    if (Date.now() >= this.#searchAgainAt) {
      this.#searchAgainAt = Date.now() + SEARCH_EVERY_PERIODS * settings.IMPORT_QUIET_SECONDS * 1000;
      grown.push(...(await findGrownFiles(inbox.folder)));
    }
    if ((await noteGrownFiles(engine.db, this.logged.channelId, grown)) > 0)
      log.warn(this.logged, 'a file in a watched folder has grown since it was imported');
  }

  async #take(inbox: Inbox, arrivals: Arrival[], signal: AbortSignal): Promise<void> {
    const { engine, log } = this.#parts;
    const { channelId } = this.logged;
    const { takeFile } = await import('./take-file.ts');
    for (const arrival of arrivals)
      if (signal.aborted || !(await takeFile({ engine, log, signal }, channelId, inbox, arrival))) return;
    await endIntakeFault(engine.db, channelId, 'folder');
  }
}

/** Keeps a folder for each channel, and imports its files. */
export function channelFolders(parts: WatcherParts): FolderUse {
  const { engine, settings } = parts;
  const root = resolve(settings.IMPORT_DIR ?? join(settings.DATA_DIR, 'imports'));
  let folders = new Map<string, ChannelFolder>();
  return {
    setting: 'IMPORT_DIR',
    async list() {
      const channels = await engine.db
        .selectFrom('channels')
        .leftJoin('intakeFaults', (join) => join.onRef('channelId', '=', 'id').on('source', '=', 'folder'))
        .select(['id', 'account', sql<boolean>`problem is not null`.as('hasFault')])
        .where('removedAt', 'is', null)
        .execute();
      const known = folders;
      folders = new Map();
      for (const { id, account, hasFault } of channels) {
        const folder = known.get(id) ?? new ChannelFolder(parts, root, id, account);
        folder.hasFault = hasFault;
        folders.set(id, folder);
      }
      return [...folders.values()];
    },
    eraseOldFiles: () => eraseOldFiles(engine.db, root, settings.RETENTION_DAYS),
  };
}
