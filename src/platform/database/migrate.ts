import { isDeepStrictEqual } from 'node:util';
import { Kysely, type Migration, Migrator, PostgresDialect, type PostgresPool, sql } from 'kysely';
import type pg from 'pg';
import { messageOf, Refusal } from '../refusal.ts';
import { isDeadlock, onConnection } from './database.ts';
import platform from './migrations/001-platform.ts';
import engine from './migrations/002-engine.ts';
import accounts from './migrations/003-accounts.ts';
import channels from './migrations/004-channels.ts';
import ari from './migrations/005-ari.ts';
import bookings from './migrations/006-bookings.ts';
import payments from './migrations/007-payments.ts';
import ariFeedIndex from './migrations/008-ari-feed-index.ts';
import formats from './migrations/009-formats.ts';
import timers from './migrations/010-timers.ts';
import workflows from './migrations/011-workflows.ts';
import imports from './migrations/012-imports.ts';
import ota from './migrations/013-ota.ts';
import restore from './migrations/014-restore.ts';
import ariFalls from './migrations/015-ari-falls.ts';
import departureRestrictions from './migrations/016-departure-restrictions.ts';
import paymentAccounts from './migrations/017-payment-accounts.ts';
import identity from './migrations/018-identity.ts';
import queueFault from './migrations/019-queue-fault.ts';
import verifications from './migrations/020-verifications.ts';
import availability from './migrations/021-availability.ts';
import requestLimits from './migrations/022-request-limits.ts';
import destinations from './migrations/023-destinations.ts';
import hotelLife from './migrations/024-hotel-life.ts';
import folioChanges from './migrations/025-folio-changes.ts';
import offers from './migrations/026-offers.ts';
import directSales from './migrations/027-direct-sales.ts';
import paymentShares from './migrations/028-payment-shares.ts';
import charges from './migrations/029-charges.ts';
import messages from './migrations/030-messages.ts';
import health from './migrations/031-health.ts';
import closuresAndMail from './migrations/032-closures-and-mail.ts';
import bookingStory from './migrations/033-booking-story.ts';
import repeatedRequests from './migrations/034-repeated-requests.ts';
import timerPauses from './migrations/035-timer-pauses.ts';
import fileLayouts from './migrations/036-file-layouts.ts';
import importResults from './migrations/037-import-results.ts';
import messageReading from './migrations/038-message-reading.ts';
import partnerSide from './migrations/039-partner-side.ts';
import cards from './migrations/040-cards.ts';
import kafka from './migrations/041-kafka.ts';
import workflowWaits from './migrations/042-workflow-waits.ts';
import workflowFiles from './migrations/043-workflow-files.ts';
import reports from './migrations/044-reports.ts';
import roles from './migrations/045-roles.ts';
import figureChanges from './migrations/046-figure-changes.ts';

// A released migration is never edited or renamed: add another.
const SCRIPTS = {
  '001-platform': platform,
  '002-engine': engine,
  '003-accounts': accounts,
  '004-channels': channels,
  '005-ari': ari,
  '006-bookings': bookings,
  '007-payments': payments,
  '008-ari-feed-index': ariFeedIndex,
  '009-formats': formats,
  '010-timers': timers,
  '011-workflows': workflows,
  '012-imports': imports,
  '013-ota': ota,
  '014-restore': restore,
  '015-ari-falls': ariFalls,
  '016-departure-restrictions': departureRestrictions,
  '017-payment-accounts': paymentAccounts,
  '018-identity': identity,
  '019-queue-fault': queueFault,
  '020-verifications': verifications,
  '021-availability': availability,
  '022-request-limits': requestLimits,
  '023-destinations': destinations,
  '024-hotel-life': hotelLife,
  '025-folio-changes': folioChanges,
  '026-offers': offers,
  '027-direct-sales': directSales,
  '028-payment-shares': paymentShares,
  '029-charges': charges,
  '030-messages': messages,
  '031-health': health,
  '032-closures-and-mail': closuresAndMail,
  '033-booking-story': bookingStory,
  '034-repeated-requests': repeatedRequests,
  '035-timer-pauses': timerPauses,
  '036-file-layouts': fileLayouts,
  '037-import-results': importResults,
  '038-message-reading': messageReading,
  '039-partner-side': partnerSide,
  '040-cards': cards,
  '041-kafka': kafka,
  '042-workflow-waits': workflowWaits,
  '043-workflow-files': workflowFiles,
  '044-reports': reports,
  '045-roles': roles,
  '046-figure-changes': figureChanges,
};

export const MIGRATION_NAMES = Object.keys(SCRIPTS);

/** A migration can deadlock with running processes of the old version, which lock tables in a different order. */
const DEADLOCK_RETRIES = 10;

const asMigration = (script: string): Migration => ({
  up: async (db) => void (await sql.raw(script).execute(db)),
});

async function migrateOurs(
  pool: PostgresPool,
  { upTo = '', disableTransactions = false, retries = 0 } = {},
): Promise<string[]> {
  const migrations = Object.fromEntries(
    Object.entries(SCRIPTS).map(([name, text]) => [name, asMigration(text)]),
  );
  const migrator = new Migrator({
    db: new Kysely({ dialect: new PostgresDialect({ pool }) }),
    provider: { getMigrations: async () => migrations },
    disableTransactions,
  });
  const { error, results = [] } = await (upTo ? migrator.migrateTo(upTo) : migrator.migrateToLatest());
  if (isDeadlock(error) && retries > 0) return migrateOurs(pool, { upTo, retries: retries - 1 });
  if (error) {
    const reason = /previously executed migration .* is missing/.test(messageOf(error))
      ? 'a newer version of the gateway has used it. Run that version.'
      : messageOf(error);
    throw new Refusal(500, 'migration_failed', `The database could not be migrated: ${reason}`);
  }
  return results.map((result) => result.migrationName);
}

/** Migrates our tables, all the way or `upTo` a version's, inside the caller's transaction. */
export const migrateWithin = (client: pg.PoolClient, upTo = '') =>
  migrateOurs(onConnection(client), { upTo, disableTransactions: true });

export async function appliedMigrations(pool: pg.Pool): Promise<string[]> {
  const { rows } = await pool.query("select to_regclass('kysely_migration') is not null as has_table");
  return rows[0].has_table
    ? (await pool.query('select name from kysely_migration')).rows.map(({ name }) => name)
    : [];
}

/** Brings our tables and BullMQ's up to date. Both take a lock, so any number of processes may call it. */
export async function migrate(pool: pg.Pool): Promise<string[]> {
  // The migrator reads every table's columns first, even if it has nothing to do.
  const isCurrent = isDeepStrictEqual((await appliedMigrations(pool)).sort(), MIGRATION_NAMES);
  const applied = isCurrent ? [] : await migrateOurs(pool, { retries: DEADLOCK_RETRIES });

  const { runMigrations } = await import('bullmq');
  // BullMQ's tables are migrated even when Redis is used, so that unsetting REDIS_URL needs no other step.
  const client = await pool.connect();
  try {
    await runMigrations(client);
  } finally {
    client.release();
  }
  return applied;
}
