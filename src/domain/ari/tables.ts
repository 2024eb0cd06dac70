import { type Generated, sql } from 'kysely';
import type { Json } from '../../platform/database/database.ts';
import type { Amount } from '../../platform/money.ts';

export interface PropertyRef {
  account: string;
  propertyId: string;
}

/** As SQL: a row of this property. */
export const ofProperty = ({ account, propertyId }: PropertyRef) =>
  sql<boolean>`account = ${account} and property_id = ${propertyId}`;

export interface Price {
  adults: number;
  gross: Amount;
  beforeTax: Amount;
  afterTax: Amount;
}

/** Only what restricts is stored: an open night has `{}`. */
export interface Restrictions {
  closed?: true | undefined;
  closedOnArrival?: true | undefined;
  /** apaleo's flag. Channels get `noDeparture`, which is worked out from it. */
  closedOnDeparture?: true | undefined;
  minLengthOfStay?: number | undefined;
  maxLengthOfStay?: number | undefined;
  minAdvanceBookingPeriod?: string | undefined;
  maxAdvanceBookingPeriod?: string | undefined;
}

declare module '../../platform/database/database.ts' {
  interface Tables {
    ariSubscriptions: PropertyRef & {
      id: Generated<number>;
      channelCode: string;
      tokenHash: Buffer;
      apaleoId: string | null;
      createdAt: Generated<Date>;
      lastPushAt: Date | null;
      silent: Generated<boolean>;
      fullSyncAt: Date | null;
    };
    ariPushes: {
      id: Generated<number>;
      subscriptionId: number;
      gzippedBody: Buffer;
      bytes: number;
      receivedAt: Generated<Date>;
    };
    ariNights: {
      subscriptionId: number;
      ratePlanId: string;
      date: string;
      unitGroupId: string;
      /** A copy of the count in `roomCounts`. */
      available: number | null;
      prices: Json<Price[] | null>;
      restrictions: Json<Restrictions | null>;
      /** The number of reserved rooms, which are subtracted from `available`. */
      held: number;
      /** Whether an arrival on this date was outside the booking window at the last check. */
      barred: boolean;
      noDeparture: Generated<boolean>;
      version: number;
      /** Like `version`, but not raised when only `barred` changes. */
      statedVersion: number;
    };
  }
}

/**
 * The lowest room count that is stored. Subtracting reserved rooms from it cannot overflow a Postgres
 * integer.
 */
export const MOST_OVERBOOKED = -1_000_000;
