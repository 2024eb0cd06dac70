import type { Generated, GeneratedAlways } from 'kysely';
import type { EndpointAuth } from '../../clients/partners/credentials.ts';
import type { Json } from '../../platform/database/database.ts';

export const PRICING_TYPES = ['BeforeTaxesWithVat', 'BeforeTaxes', 'AfterTaxes'] as const;
export type PricingType = (typeof PRICING_TYPES)[number];

/** What the amount of an OpenTravel `Rate` over several nights is for, where no total shows it. */
export const RATE_AMOUNTS = ['unknown', 'per-night', 'per-span'] as const;
export type RateAmounts = (typeof RATE_AMOUNTS)[number];

export const ADVANCE_BOOKING_RULES = ['pass', 'close'] as const;
export type AdvanceBookingRule = (typeof ADVANCE_BOOKING_RULES)[number];

export const ENDPOINT_FORMATS = ['json', 'opentravel', 'opentravel-soap', 'opentravel-soap12'] as const;
export type EndpointFormat = (typeof ENDPOINT_FORMATS)[number];

/** Where the gateway fetches a channel's bookings by itself. */
export type IntakeSource = 'folder';

declare module '../../platform/database/database.ts' {
  interface Tables {
    channels: {
      id: string;
      account: string;
      name: string;
      channelCode: string;
      active: boolean;
      paused: boolean;
      fallbackSource: string | null;
      pricingType: PricingType;
      rateAmounts: Generated<RateAmounts>;
      advanceBooking: AdvanceBookingRule;
      offers: Generated<boolean>;
      selfService: Generated<boolean>;
      createdAt: Generated<Date>;
      removedAt: Date | null;
      closedSince: Date | null;
      toBeRemoved: Generated<boolean>;
      /** Hotel codes that were corrected or taken off. They may be in use again. */
      formerHotels: Generated<string[]>;
    };
    channelHotels: {
      channelId: string;
      hotel: string;
      account: string;
      propertyId: string;
      linkedAt: Date | null;
      ariPosition: Json<unknown>;
      ariResets: Generated<number>;
      /** The rate plans on offer when the mapping was last saved. Null if a release up to 0.4 added the hotel. */
      reviewedPlans: string[] | null;
      closureConfirmed: Generated<boolean>;
      leavesChannel: Generated<boolean>;
    };
    rateMappings: {
      channelId: string;
      hotel: string;
      roomType: string;
      ratePlan: string;
      ratePlanId: string;
      unitGroupId: string;
      retired: boolean;
      version: number;
    };
    intakeFaults: {
      channelId: string;
      source: IntakeSource;
      problem: string;
      since: Generated<Date>;
      seenAt: Generated<Date>;
    };
    extraMappings: { channelId: string; hotel: string; code: string; serviceId: string };
    apiKeys: {
      id: string;
      name: string;
      tokenHash: Buffer;
      requestsPerMinute: number | null;
      createdAt: Generated<Date>;
      expiresAt: Date | null;
      /** The last request that it authenticated, reads too. It may be up to a minute behind. */
      lastUsedAt: Date | null;
    };
    apiKeyChannels: {
      keyId: string;
      channelId: string;
      /** The ARI version at which the key got the channel. A feed that is behind it gets all of the channel's ARI. */
      joinedVersion: Generated<number>;
    };
    channelEndpoints: {
      channelId: string;
      origin: string;
      format: EndpointFormat;
      auth: EndpointAuth | null;
      requestorId: string | null;
      events: boolean;
      ari: boolean;
      callsPerMinute: number | null;
      maxBytes: number;
      oldSecretUntil: Date | null;
      /** Of the Idempotency-Key of the request that made the present signing secret. */
      rotationKeyHash: Buffer | null;
      testEventId: string | null;
      removing: Generated<boolean>;
    };
    channelEvents: {
      id: string;
      sequence: Generated<number>;
      channelId: string;
      hotel: string;
      type: string;
      data: Json<Record<string, unknown>>;
      booking: GeneratedAlways<string | null>;
      at: Generated<Date>;
    };
    /** Only releases up to 0.4 write it. A trigger copies their rows to `messages`. */
    deliveries: {
      id: Generated<number>;
      channelId: string;
      hotel: string;
      messageId: string;
      type: string;
      status: number | null;
      error: string | null;
      durationMs: number;
      at: Generated<Date>;
    };
  }
}
