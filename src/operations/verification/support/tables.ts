import type { Generated } from 'kysely';

declare module '../../../platform/database/database.ts' {
  interface Tables {
    verifications: {
      id: string;
      account: string;
      propertyId: string;
      tokenHash: Buffer;
      reservationIds: Generated<string[]>;
      paidBookingIds: Generated<string[]>;
      unansweredCalls: Generated<number>;
      lastCallAt: Date | null;
      startedAt: Generated<Date>;
    };
    verificationPushes: {
      id: Generated<number>;
      verificationId: string;
      kind: 'ari' | 'events';
      body: Buffer;
      receivedAt: Generated<Date>;
    };
  }
}
