import type { Generated } from 'kysely';
import type { FallbackReason } from '../../accounts/availability-source.ts';
import type { PropertyRef } from '../tables.ts';

/** One room type on one night. */
export interface NightRef {
  unitGroupId: string;
  date: string;
}

declare module '../../../platform/database/database.ts' {
  interface Tables {
    roomCounts: PropertyRef &
      NightRef & {
        figure: number;
        isRead: boolean;
        overbooked: number;
        lastRead: number | null;
        lastPushed: number | null;
        pushedAt: Date | null;
        changedAt: Date;
        /** Set by a trigger. Null until the figure first changes. */
        figureChangedAt: Date | null;
      };
    roomHolds: PropertyRef &
      NightRef & {
        confirmation: string;
        wanted: number;
        delivered: number;
        counted: number;
        takenAt: Date | null;
        deliveredAt: Date | null;
        expiresAt: Date | null;
        overbooked: boolean;
        dirty: boolean;
      };
    availabilityReads: PropertyRef & {
      fallback: FallbackReason | null;
      failures: Generated<number>;
      problem: string | null;
      mostDays: number | null;
      triedAt: Date | null;
      readAt: Date | null;
      shareUsedUntil: Date | null;
      nextAt: Date | null;
    };
    availabilityRequests: PropertyRef & { dueAt: Date; takenBy: string | null };
  }
}
