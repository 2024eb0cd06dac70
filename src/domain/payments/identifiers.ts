import { v5 as derivedId } from 'uuid';
import { hashContent } from '../../platform/content.ts';
import type { Payment } from './tables.ts';

const MARK_LENGTH = 8;

/** Replaces the end of an id with a checksum of the rest of it and the channel's id. */
function marked(channelId: string, id: string): string {
  const stem = id.slice(0, -MARK_LENGTH);
  return stem + hashContent([channelId, stem]).toString('hex').slice(0, MARK_LENGTH);
}

/**
 * The ids are derived, not random. After a restore from backup, a repeat gets the same reference and Adyen
 * key, so Adyen does not authorise twice. The channel's id is random, so they are still unique among apaleo's
 * partners.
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

/** Whether a reference in apaleo is a payment of this channel. Ids from version 0.2 or earlier have no checksum. */
export const isPaymentOf = (channelId: string, id: string) => marked(channelId, id) === id;
