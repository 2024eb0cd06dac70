import type { Generated } from 'kysely';
import type { Json } from '../../../platform/database/database.ts';
import type { Stamp } from '../reader/notices.ts';

declare module '../../../platform/database/database.ts' {
  interface Tables {
    otaStamps: { confirmation: string; seq: number; stamp: Json<Stamp> };
    /** Only releases up to 0.4 write it. A trigger copies their rows to `messages`. */
    otaRefusals: {
      id: Generated<number>;
      keyId: string;
      number: string;
      hotel: string | null;
      reason: string;
      at: Generated<Date>;
    };
    otaEarlyCancellations: {
      number: string;
      channelId: string;
      cancellationId: string;
      stamp: Json<Stamp>;
      receivedAt: Generated<Date>;
    };
  }
}
