import type { CardTerms, ConfirmedBooking } from './model.ts';
import type { BookingRecord } from './record.ts';
import { atHotel } from './term-notes.ts';

const WITHHELD =
  'A card was withheld: the channel sent card data, which the gateway does not pass on. Get it from the channel.';
const MISSING =
  "CARD MISSING: the channel's newest card has not reached this booking. If you need it, get it from the channel.";

/** apaleo has no field for a card's balance, and shows its first day only if it has the card. */
function termsNote({ virtual, amount, currency, chargeableFrom }: CardTerms, timeZone: string) {
  if (!virtual && !amount && !chargeableFrom) return undefined;
  const what = amount
    ? `${amount} ${currency} can be charged to the channel's card`
    : "the channel's card can be charged";
  const when = chargeableFrom ? ` from ${atHotel(chargeableFrom, timeZone)}` : '';
  return `${virtual ? 'VIRTUAL CARD' : 'CARD'}: ${what}${when}.`;
}

function whereaboutsNote({ channelCard: card, reservations }: BookingRecord): string | undefined {
  if (card?.state === 'withheld') return WITHHELD;
  if (card?.state === 'late' || card?.state === 'failed') return MISSING;
  // A booking that is reinstated gets a new id in apaleo, and the card stays on the old one.
  const newest = reservations.at(-1)?.apaleoBookingId;
  return card?.state === 'sent' && card.sent?.bookingId !== newest ? MISSING : undefined;
}

/** What the front desk must know about the channel's card, one line each. */
export function cardNotes(record: BookingRecord, stay: ConfirmedBooking): string[] {
  const terms = record.channelCard?.terms ?? stay.card;
  const lines = [
    terms && termsNote(terms, record.timeZone),
    whereaboutsNote(record),
    stay.cardWithheld && !stay.card && WITHHELD,
  ];
  return [...new Set(lines.filter((line) => typeof line === 'string'))];
}
