import type { MethodsRequest } from './requests.ts';

export const PAYMENT_METHODS = [
  { type: 'scheme', name: 'Cards', brands: ['visa', 'mc', 'amex'] },
  { type: 'ideal', name: 'iDEAL' },
  { type: 'paypal', name: 'PayPal' },
  // These are open-invoice methods. apaleo asks integrators to hide them, but Adyen still lists them.
  { type: 'klarna', name: 'Pay later with Klarna' },
  { type: 'klarna_account', name: 'Pay over time with Klarna' },
  { type: 'ratepay', name: 'Ratepay Invoice' },
  { type: 'afterpay_default', name: 'AfterPay Invoice' },
  { type: 'facilypay_3x', name: '3x Oney' },
];

export function listMethods({ allowedPaymentMethods, blockedPaymentMethods }: MethodsRequest): object {
  const paymentMethods = PAYMENT_METHODS.filter(
    ({ type }) => (allowedPaymentMethods?.includes(type) ?? true) && !blockedPaymentMethods?.includes(type),
  );
  return { paymentMethods };
}
