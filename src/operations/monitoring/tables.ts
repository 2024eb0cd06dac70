import type { Generated } from 'kysely';
import type { Json } from '../../platform/database/database.ts';

export interface Alert {
  /** The same in the message that reports it and in the one that says it is over. */
  cause: string;
  status: 'firing' | 'resolved';
  title: string;
  since: string;
  count?: number;
  /** The first few, of `accountCount`. */
  accounts?: string[];
  accountCount?: number;
  example?: string | undefined;
  advice?: string;
}

declare module '../../platform/database/database.ts' {
  interface Tables {
    alerts: {
      cause: string;
      title: string;
      since: Generated<Date>;
      goneSince: Date | null;
      toldAt: Date | null;
      toldCount: Generated<number>;
      toldNewest: Date | null;
    };
    alertMessages: { id: string; alerts: Json<Alert[]>; createdAt: Generated<Date> };
  }
}
