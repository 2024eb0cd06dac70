import type { Refusal } from '../../../platform/refusal.ts';
import type { RequestEntry } from './entry.ts';
import { maskAgain, maskReason, maskRefusals, reasonOfProblem } from './masking.ts';
import type { RequestNote } from './request-note.ts';

export const KAFKA_RECORD = 'Kafka record';

/** The entry for a record from Kafka, with the status that a request would get. `outcome` says whether it had news. */
export function entryOfRecord(
  { id, keyId, at, log }: Pick<RequestEntry, 'keyId' | 'at' | 'log'> & { id: string },
  { subjects = [], maskedBody, warning, refusals, applied }: RequestNote,
  outcome: Refusal | boolean,
): RequestEntry {
  const refusal = typeof outcome === 'boolean' ? undefined : outcome;
  const bodies = () => {
    const masked = maskedBody?.();
    return masked ? { request: maskAgain(masked) } : { omitted: 'size' as const };
  };
  return {
    ...{ at, keyId, subjects, applied, log },
    direction: 'in',
    type: KAFKA_RECORD,
    messageId: id,
    status: refusal?.status ?? (outcome ? 202 : 200),
    code: refusal?.code,
    error: refusal && maskReason(reasonOfProblem({ ...refusal, detail: refusal.message }) ?? ''),
    warning: warning && maskReason(warning),
    durationMs: 0,
    bodies: maskedBody ? bodies : { omitted: refusal?.status === 413 ? 'size' : 'unreadable' },
    refusals: refusals && maskRefusals(refusals),
  };
}
