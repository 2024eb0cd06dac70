import type { Generated } from 'kysely';
import type { Json } from '../platform/database/database.ts';

declare module '../platform/database/database.ts' {
  interface Tables {
    workflows: { name: string; folder: string; events: string[]; awaitedEvents: string[] };
    workflowSettings: { account: string; name: string; value: string };
    workflowEffects: {
      runId: string;
      subject: string;
      account: string;
      workflow: string;
      firstRun: string;
      chain: string[];
      at: Generated<Date>;
    };
    stepAttempts: { runId: string; step: string; begun: number };
    runKeys: { workflow: string; account: string; key: string; inputHash: Buffer; runId: string };
    workflowState: { account: string; key: string; value: Json<unknown>; expiresAt: Date | null };
  }
}
