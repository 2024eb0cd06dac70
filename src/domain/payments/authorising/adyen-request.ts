import { DateTime } from 'luxon';
import { toAdyenAmount } from '../../../clients/adyen/minor-units.ts';
import type { Hotel } from '../../channels/hotels.ts';
import type { Merchant, PaymentParts } from '../merchant.ts';
import { keepsCard, type Payment } from '../tables.ts';
import { type PaymentRequest, passedOn } from './request.ts';

export const RETURN_PATH = '/payments/return';

/** Builds the body of Adyen's `/payments`, with the metadata by which apaleo recognises the payment. */
export function adyenRequest(
  { settings }: Pick<PaymentParts, 'settings'>,
  payment: Pick<Payment, 'id' | 'amount' | 'currency' | 'preAuth' | 'shopperReference' | 'storeCard'>,
  hotel: Pick<Hotel, 'account' | 'propertyId' | 'timeZone'>,
  merchant: Pick<Merchant, 'merchantAccount' | 'subMerchantId'>,
  request: Pick<PaymentRequest, 'arrival' | 'threeDS' | 'paymentMethod'>,
) {
  const amount = toAdyenAmount(payment.amount, payment.currency);
  return {
    amount,
    reference: payment.id,
    merchantAccount: merchant.merchantAccount,
    returnUrl: `${settings.PUBLIC_URL}${RETURN_PATH}/${payment.id}`,
    // Noon, so that it is the same date in UTC for nearly every zone.
    [settings.ADYEN_DELIVERY_FIELD]: DateTime.fromISO(`${request.arrival}T12:00`, {
      zone: hotel.timeZone,
    }).toISO({ suppressMilliseconds: true }),
    additionalData: {
      'metadata.flowType': 'CaptureOnly',
      'metadata.accountId': hotel.account,
      'metadata.propertyId': hotel.propertyId,
      subMerchantID: merchant.subMerchantId,
      // `PreAuth` lets apaleo capture in parts. apaleo's request for storing a card does not set it.
      authorisationType: payment.preAuth && amount.value > 0 ? 'PreAuth' : undefined,
    },
    shopperReference: payment.shopperReference,
    shopperInteraction: 'Ecommerce',
    // apaleo can store a card only from a recurring authorisation.
    ...(keepsCard(payment)
      ? { storePaymentMethod: true, recurringProcessingModel: 'UnscheduledCardOnFile' }
      : {}),
    ...(request.threeDS === 'native'
      ? { authenticationData: { threeDSRequestData: { nativeThreeDS: 'preferred' } } }
      : {}),
    channel: 'Web',
    paymentMethod: request.paymentMethod,
    ...passedOn(request),
  };
}
