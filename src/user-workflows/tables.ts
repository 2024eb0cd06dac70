import type { Json } from '../platform/database/database.ts';

declare module '../platform/database/database.ts' {
  interface Tables {
    workflows: { name: string; folder: string; events: string[] };
    stepAttempts: { runId: string; step: string; begun: number };
    runKeys: { workflow: string; account: string; key: string; inputHash: Buffer; runId: string };
    workflowState: { account: string; key: string; value: Json<unknown>; expiresAt: Date | null };
  }
}
