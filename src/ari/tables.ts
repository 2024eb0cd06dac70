import type { Generated } from 'kysely';
import type { Json } from '../platform/database/database.ts';
import type { Amount } from '../platform/money.ts';

export interface PropertyRef {
  account: string;
  propertyId: string;
}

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

declare module '../platform/database/database.ts' {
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
      available: number | null;
      prices: Json<Price[] | null>;
      restrictions: Json<Restrictions | null>;
      held: number;
      cap: number | null;
      firstCappedAt: Date | null;
      lastCappedAt: Date | null;
      falls: Date[] | null;
      barred: boolean;
      noDeparture: Generated<boolean>;
      version: number;
      statedVersion: number;
    };
    roomHolds: PropertyRef & {
      confirmation: string;
      unitGroupId: string;
      date: string;
      wanted: number;
      delivered: number;
      capped: number;
      deliveredAt: Date | null;
      releasedAt: Date | null;
      dirty: boolean;
    };
  }
}
