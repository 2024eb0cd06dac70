import type { Work } from '../../../engine/work.ts';
import { bookingKey } from '../identifiers.ts';

/** Brings the booking's comment in apaleo up to date, after something has happened to its payments. */
export async function refreshComment(
  work: Work,
  { account, confirmation }: { account: string; confirmation: string },
): Promise<void> {
  await work.start({
    workflow: 'update-comment',
    account,
    key: bookingKey(confirmation),
    input: { confirmation },
    unless: 'queued',
  });
}
