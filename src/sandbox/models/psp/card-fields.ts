const CARD_FIELD =
  /^(encrypted.*|number|cardNumber|cvc|expiryMonth|expiryYear|holderName|iban|(apple|google)PayToken)$/;

const CARD_PLACEHOLDER = '[card data]';

// Card fields are replaced at any depth of the JSON, because a faulty client may send card data in the wrong
// place.
function replaceCardFields(json: string, replacement: string | undefined): unknown {
  return JSON.parse(json, (key, value) => (CARD_FIELD.test(key) ? replacement : value));
}

export const withoutCardFields = (json: string) => replaceCardFields(json, undefined);
export const withCardFieldsMasked = (json: string) => replaceCardFields(json, CARD_PLACEHOLDER);
