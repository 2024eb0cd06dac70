import { Decimal } from 'decimal.js';

// This is Adyen's own list. It differs from ISO 4217 for CLP, CVE, IDR and ISK, and `Intl` differs from both.
const CURRENCIES_BY_DIGITS = {
  0: 'CVE DJF GNF IDR JPY KMF KRW PYG RWF UGX VND VUV XAF XOF XPF',
  2: `AED ALL AMD ANG AOA ARS AUD AWG AZN BAM BBD BDT BGN BMD BND BOB BRL BSD BWP BYN BZD CAD CHF CLP CNY COP
    CRC CUP CZK DKK DOP DZD EGP ETB EUR FJD FKP GBP GEL GHS GIP GMD GTQ GYD HKD HNL HTG HUF ILS INR ISK JMD KES
    KGS KHR KYD KZT LAK LBP LKR MAD MDL MKD MMK MNT MOP MRU MUR MVR MWK MXN MYR MZN NAD NGN NIO NOK NPR NZD PAB
    PEN PGK PHP PKR PLN QAR RON RSD RUB SAR SBD SCR SEK SGD SHP SLE SOS SRD STN SVC SZL THB TOP TRY TTD TWD TZS
    UAH USD UYU UZS VEF WST XCD YER ZAR ZMW`,
  3: 'BHD IQD JOD KWD LYD OMR TND',
};

const DIGITS = new Map(
  Object.entries(CURRENCIES_BY_DIGITS).flatMap(([digits, codes]) =>
    codes.split(/\s+/).map((code) => [code, Number(digits)] as const),
  ),
);

/** Undefined for a currency that Adyen does not list. */
export const adyenDigits = (currency: string): number | undefined => DIGITS.get(currency);

export interface AdyenAmount {
  value: number;
  currency: string;
}

export function toAdyenAmount(amount: string, currency: string): AdyenAmount {
  const value = new Decimal(amount).times(new Decimal(10).pow(adyenDigits(currency) ?? Number.NaN));
  if (!value.isInteger()) throw new Error(`Adyen cannot take ${amount} ${currency}.`);
  return { value: value.toNumber(), currency };
}
