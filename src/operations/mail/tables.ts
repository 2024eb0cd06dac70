import type { Generated } from 'kysely';
import type { Json } from '../../platform/database/database.ts';
import type { Topic } from '../health/verdict.ts';

export interface Content {
  subject: string;
  text: string;
}

declare module '../../platform/database/database.ts' {
  interface Tables {
    mailRecipients: {
      id: string;
      account: string;
      /** The member's id at apaleo. */
      subject: string;
      address: string;
      topics: Topic[];
      tokenHash: Buffer | null;
      tokenExpiresAt: Date | null;
      confirmedAt: Date | null;
      refusal: string | null;
    };
    mailProblems: {
      recipientId: string;
      key: string;
      topic: Topic;
      channelId: string | null;
      title: string;
      seenAt: Date;
      toldAt: Date | null;
      toldCount: number;
      goneSince: Date | null;
    };
    mails: {
      id: string;
      recipientId: string;
      /** Null asks the recipient to confirm the address. */
      content: Json<Content | null>;
      createdAt: Generated<Date>;
      deferrals: Generated<number>;
      dueAt: Generated<Date | null>;
    };
    mailConfirmationRequests: { account: string; addressHash: Buffer; at: Generated<Date> };
  }
}
