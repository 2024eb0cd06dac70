import { v5 as derivedId } from 'uuid';
import { hashContent } from '../../platform/content.ts';
import type { Payment } from './tables.ts';

const MARK_LENGTH = 8;

/** Ends an id in digits that follow from the rest of it and from the channel. */
function marked(channelId: string, id: string): string {
  const stem = id.slice(0, -MARK_LENGTH);
  return stem + hashContent([channelId, stem]).toString('hex').slice(0, MARK_LENGTH);
}

/**
 * Derived, not drawn: after a restore from backup, a repeat has its old reference and its old key at Adyen, which
 * then does not authorise again. The channel's id is random, so they are still unique among apaleo's partners.
 */
export function identifiersFor(channelId: string, hashes: Pick<Payment, 'keyHash' | 'requestHash'>) {
  const derive = (purpose: string) =>
    derivedId(Buffer.concat([Buffer.from(purpose), hashes.keyHash, hashes.requestHash]), channelId);
  return {
    id: marked(channelId, derive('payment')),
    adyenKey: derive('adyen'),
    shopperReference: derive('shopper'),
  };
}

/** Whether a reference that apaleo shows is a payment of this channel. Those made by version 0.2 or earlier have no mark. */
export const isPaymentOf = (channelId: string, id: string) => marked(channelId, id) === id;
