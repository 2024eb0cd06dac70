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
      /** A copy of the figure in `roomCounts`. */
      available: number | null;
      prices: Json<Price[] | null>;
      restrictions: Json<Restrictions | null>;
      /** The rooms that are subtracted from it. */
      held: number;
      barred: boolean;
      noDeparture: Generated<boolean>;
      version: number;
      statedVersion: number;
    };
  }
}

/** Leaves room to subtract from it in a Postgres integer. */
export const MOST_OVERBOOKED = -1_000_000;
