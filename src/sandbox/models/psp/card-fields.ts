const CARD_FIELD =
  /^(encrypted.*|number|cardNumber|cvc|expiryMonth|expiryYear|holderName|iban|(apple|google)PayToken)$/;

const CARD_PLACEHOLDER = '[card data]';

// At any depth, since a faulty client may put a card where none belongs.
function replaceCardFields(json: string, replacement: string | undefined): unknown {
  return JSON.parse(json, (key, value) => (CARD_FIELD.test(key) ? replacement : value));
}

export const withoutCardFields = (json: string) => replaceCardFields(json, undefined);
export const withCardFieldsMasked = (json: string) => replaceCardFields(json, CARD_PLACEHOLDER);
