import type { ColumnType, Generated, Selectable } from 'kysely';
import type { BookingMessage } from '../../domain/bookings/model.ts';
import type { Json, Tables } from '../../platform/database/database.ts';
import type { CsvOptions } from './csv/options.ts';
import type { Forecast, Outcome, Report, Via } from './report.ts';

export interface LayoutAnswers {
  layout: string;
  answers: CsvOptions;
}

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
      layoutAnswers: Json<LayoutAnswers | null>;
      createdAt: Generated<Date>;
      grownAt: Date | null;
    };
    importBookings: {
      importId: string;
      line: number;
      hotel: string;
      message: Json<BookingMessage | null>;
      outcome: Outcome | null;
      skippedBecause: string | null;
      confirmation: string | null;
      forecast: ColumnType<Forecast | null, string, never>;
    };
    fileLayouts: { channelId: string; layout: string; answers: Json<CsvOptions> };
    importedRevisions: { confirmation: string; seq: number; fileAt: Date };
  }
}

export type Import = Selectable<Tables['imports']>;
