import { sql } from 'kysely';
import type { Database } from '../../platform/database/database.ts';

// 3-D Secure details come from a browser, and apaleo's events name no payment of ours. So a PSP reference from
// either is only a candidate until apaleo's record of it has the payment's id as its merchant reference.

export const isPspReference = (text: string) => /^[A-Za-z0-9]{16}$/.test(text);

const without = (pspReference: string) => sql<string[]>`array_remove(psp_candidates, ${pspReference})`;

export async function addCandidate(db: Database, paymentId: string, pspReference: string): Promise<void> {
  const pspCandidates = sql<string[]>`array_prepend(${pspReference}, ${without(pspReference)})`;
  await db.updateTable('payments').set({ pspCandidates }).where('id', '=', paymentId).execute();
}

export async function dropCandidate(db: Database, paymentId: string, pspReference: string): Promise<void> {
  await db
    .updateTable('payments')
    .set({ pspCandidates: without(pspReference) })
    .where('id', '=', paymentId)
    .execute();
}
