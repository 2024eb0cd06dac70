import { cardRequest } from '../../../domain/bookings/intake/card.ts';
import { sameContent } from '../../../platform/content.ts';
import { unlessFaulty } from '../xml/faults.ts';
import type { PaymentCard } from '../xml/payment-card.ts';
import { isFalse } from '../xml/values.ts';
import { cardsIn, type XmlElement } from '../xml/xml.ts';
import { readAmount } from './amounts.ts';
import type { Reading } from './reading.ts';

/** A booking site marks its virtual cards with a first day, or with a balance. */
const isVirtual = ({ chargeableFrom, isVirtual, futureBalance, balance }: PaymentCard) =>
  !isFalse(isVirtual) && Boolean(isVirtual ?? futureBalance ?? balance ?? chargeableFrom?.includes('-'));

function amountOf({ futureBalance, balance, decimalPlaces }: PaymentCard, reading: Reading) {
  // Until its first day, a card's current balance is only a small part of what it will hold.
  const attributes = {
    Amount: Number(futureBalance) > 0 ? futureBalance : balance,
    DecimalPlaces: decimalPlaces,
  };
  const element = { name: 'VirtualCreditCard', attributes, children: [], text: '', hadCard: true };
  return unlessFaulty(() => readAmount(element, 'Amount', reading))?.toFixed();
}

/** The `card` of the JSON booking. A guest's own card without a token gives none, since nothing of it can be used. */
export function readCard(reservation: XmlElement, reading: Reading) {
  const cards = cardsIn(reservation).filter((card) => card.token || isVirtual(card));
  const card = cards.find(isVirtual) ?? cards[0];
  if (!card || !reading.since(3)) return undefined;
  // A card may be listed once for each room, each time with a new token for its security code.
  if (cards.some((other) => !sameContent({ ...other, cvcToken: '' }, { ...card, cvcToken: '' })))
    reading.flag(
      'card',
      'The channel sent several cards, and apaleo takes one. Get the others from the channel.',
    );

  const { token, cvcToken, holder, brand, chargeableFrom, currency, expiry = '' } = card;
  const [, expiryMonth, expiryYear] = /^(\d\d)\/?(\d\d|\d{4})$/.exec(expiry) ?? [];
  const amount = amountOf(card, reading);
  const fields = {
    token,
    cvcToken,
    holder,
    brand,
    expiryMonth,
    expiryYear,
    chargeableFrom,
    amount,
    currency,
  };
  // One unreadable field must not cost the whole card.
  const readable = Object.entries(fields).filter(
    ([name, value]) => cardRequest.safeParse({ [name]: value }).success,
  );
  return { ...Object.fromEntries(readable), token, virtual: isVirtual(card) };
}
