import type { Generated, Selectable } from 'kysely';
import type { BookingMessage } from '../../domain/bookings/model.ts';
import type { Json, Tables } from '../../platform/database/database.ts';
import type { Outcome, Report, Via } from './report.ts';

declare module '../../platform/database/database.ts' {
  interface Tables {
    imports: {
      id: string;
      account: string;
      channelId: string;
      fileName: string;
      fingerprint: Buffer;
      via: Via;
      overwrite: boolean;
      state: 'checking' | 'checked' | 'importing' | 'done' | 'stopped';
      report: Json<Report | null>;
      createdAt: Generated<Date>;
    };
    importBookings: {
      importId: string;
      line: number;
      hotel: string;
      message: Json<BookingMessage | null>;
      outcome: Outcome | null;
      skippedBecause: string | null;
    };
    importedRevisions: { confirmation: string; seq: number; fileAt: Date };
  }
}

export type Import = Selectable<Tables['imports']>;
