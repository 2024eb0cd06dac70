import { hashInHex } from '../../platform/content.ts';
import type { HotelRef } from '../channels/hotels.ts';

/** Crockford's base 32: no letters that read as digits over the phone. */
const ALPHABET = '0123456789ABCDEFGHJKMNPQRSTVWXYZ';
const CONFIRMATION_LENGTH = 14;
/** apaleo's limit on an external id is not documented, so ours stay within 64 characters. */
export const NUMBER_LENGTH = 44;

/** The external ids of the bookings that "verify" makes begin with it. */
export const TEST_ID_PREFIX = 'GATEWAY-VERIFY-';

interface Identified {
  confirmation: string;
  number: string;
}

/**
 * The confirmation is a hash and not random, so a booking that is resent after a restore gets its old
 * confirmation and external ids.
 */
export function confirmationFor({ channelId, hotel }: HotelRef, number: string): string {
  const hash = Buffer.from(hashInHex([channelId, hotel, number]), 'hex');
  const letters: string[] = [];
  for (let at = 0; at < CONFIRMATION_LENGTH; at++)
    letters.push(ALPHABET.charAt(hash.readUInt8(at) % ALPHABET.length));
  return letters.join('');
}

export const bookingKey = (confirmation: string) => `booking:${confirmation}`;

/** The channel's number as it begins the external id. The front desk searches apaleo for it. */
export const numberInApaleo = (number: string) => [...number].slice(0, NUMBER_LENGTH).join('');

export const externalIdPrefix = ({ number, confirmation }: Identified) =>
  `${numberInApaleo(number)}-${confirmation}-`;

export const externalIdFor = (booking: Identified, position: number) => externalIdPrefix(booking) + position;

/** The confirmation inside an external id, if it has our form. */
export const confirmationIn = (externalId: string) => /-([\dA-Z]{14})-\d+$/.exec(externalId)?.[1];

/** The channel's number in a code that another integration wrote: with or without a short room suffix. */
export const withoutRoomSuffix = (externalCode: string) => externalCode.replace(/[-|/_]\d{1,2}$/, '');
