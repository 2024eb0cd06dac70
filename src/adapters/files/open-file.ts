import { createHash } from 'node:crypto';
import { selectHotels } from '../../domain/channels/hotels.ts';
import type { Channel } from '../../domain/channels/schemas.ts';
import { hashContent } from '../../platform/content.ts';
import { type Database, databaseTime } from '../../platform/database/database.ts';
import type { CsvHotel } from './csv/codes.ts';
import { MAX_BYTES } from './csv/options.ts';
import { type CsvFile, openCsv } from './csv/read-csv.ts';
import { afterEarlierImports } from './earlier-imports.ts';
import { findSameFile } from './imports.ts';
import { rememberedLayouts } from './layouts.ts';
import type { ImportOptions } from './options.ts';
import type { ImportFile } from './sources.ts';

export interface FileRequest {
  channel: Channel;
  file: ImportFile;
  options: ImportOptions;
  /** The file's fingerprint, if already computed. It stays valid, because reading a changed file fails. */
  fingerprint?: Buffer;
  /** If true, the options replace the answers that are remembered for the file's layout. */
  replacesAnswers?: boolean;
}

/** Hashes the file's bytes and the import options, so that a repeated import can be recognised. */
export async function fingerprintOf({ file, options, fingerprint }: FileRequest): Promise<Buffer> {
  if (fingerprint) return fingerprint;
  const hash = createHash('sha256').update(hashContent({ ...options, strict: undefined }));
  if (file.size <= MAX_BYTES) for await (const bytes of file.source()) hash.update(bytes);
  return hash.digest();
}

export async function hotelsOfChannel(db: Database, channel: Channel): Promise<CsvHotel[]> {
  const hotels = await selectHotels(db)
    .where('channelHotels.channelId', '=', channel.id)
    .orderBy('hotel')
    .execute();
  const plans = await db
    .selectFrom('ratePlans')
    .select(['id', 'propertyId', 'name as ratePlan', 'unitGroupName as roomType'])
    .where('account', '=', channel.account)
    .execute();
  const names = new Map(plans.map((plan) => [`${plan.propertyId} ${plan.id}`, plan]));
  return hotels.map((hotel) => {
    const { mappings = [] } = channel.hotels.find((known) => known.hotel === hotel.hotel) ?? {};
    const named = mappings.map((pair) => ({
      ...pair,
      names: names.get(`${hotel.propertyId} ${pair.ratePlanId}`),
    }));
    return { ...hotel, mappings: named };
  });
}

/** Opens a file with all that the gateway knows: the channel's codes, remembered answers and earlier imports. */
export async function openFile(db: Database, request: FileRequest): Promise<CsvFile> {
  const { channel, file, options, replacesAnswers } = request;
  const history = {
    layouts: replacesAnswers ? new Map() : await rememberedLayouts(db, channel.id),
    wasImported: Boolean(await findSameFile(db, channel.id, await fingerprintOf(request), 'done')),
  };
  const csv = await openCsv(
    file.source,
    await hotelsOfChannel(db, channel),
    options,
    await databaseTime(db),
    history,
  );
  const rules = { overwrite: options.overwrite, findings: csv.findings };
  const opened: CsvFile = {
    ...csv,
    bookings: () =>
      afterEarlierImports(db, csv.bookings(), rules, (count) => {
        opened.bookingCount += count;
      }),
  };
  return opened;
}
