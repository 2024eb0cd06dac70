import { mayBeToken } from '../../../domain/bookings/intake/card.ts';

const FIELDS = {
  token: ['@CardNumber', 'CardNumber', 'CardNumber/PlainText', 'CardNumber@Token'],
  cvcToken: ['@SeriesCode', 'SeriesCode', 'SeriesCode/PlainText', 'SeriesCode@Token', 'CardNumber@SecureInd'],
  holder: ['CardHolderName', '@CardHolderName'],
  brand: ['@CardCode'],
  expiry: ['@ExpireDate', 'CardNumber@ExpireDate'],
  chargeableFrom: ['@EffectiveDate'],
  isVirtual: ['TPA_Extensions/VirtualCreditCard@IsVCC'],
  futureBalance: ['TPA_Extensions/VirtualCreditCard@FutureBalance'],
  balance: ['TPA_Extensions/VirtualCreditCard@CurrentBalance'],
  currency: ['TPA_Extensions/VirtualCreditCard@CurrencyCode'],
  decimalPlaces: ['TPA_Extensions/VirtualCreditCard@DecimalPlaces'],
};

export type PaymentCard = Partial<Record<keyof typeof FIELDS, string>>;

const FIELD_AT = new Map(
  Object.entries(FIELDS).flatMap(([field, places]) =>
    places.map((place) => [place, field as keyof PaymentCard]),
  ),
);

/** Reads one `PaymentCard` from the parser's events. It keeps a token, and never a number or a security code. */
export class CardReader {
  readonly card: PaymentCard = {};
  /** The elements that are open, from the card itself on. */
  readonly #path: string[] = [];

  enter(name: string, attributes: Record<string, string>): void {
    this.#path.push(name);
    for (const [key, value] of Object.entries(attributes)) this.#keep(`@${key}`, value);
  }

  addText(text: string): void {
    this.#keep('', text);
  }

  leave(): void {
    this.#path.pop();
  }

  #keep(attribute: string, raw: string): void {
    const [field, value] = [FIELD_AT.get(this.#path.slice(1).join('/') + attribute), raw.trim()];
    if (!field || !value || ((field === 'token' || field === 'cvcToken') && !mayBeToken(value))) return;
    this.card[field] ??= value;
  }
}
