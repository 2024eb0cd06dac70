import { Decimal } from 'decimal.js';
import { type BookableOffer, prepaymentOf, type ServiceOffer } from '../../clients/apaleo/offers.ts';
import { daysBetween } from '../../platform/fields.ts';
import { type Amount, digitsOf, sumOf, toAmount } from '../../platform/money.ts';
import type { PricingType } from '../channels/tables.ts';

// Distribution takes a plan's mandatory services out of the nightly amounts that it is sent, so the nights must
// include them. apaleo does not document whether an offer's nights or its total do. The nights are therefore
// added up from their parts.

interface Stay {
  arrival: string;
  departure: string;
}

interface Part {
  grossAmount: number;
  netAmount: number;
}

const sum = (amounts: Decimal.Value[]) => Decimal.sum(0, ...amounts);

/** Splits `total` in proportion to `weights`. The minor units that are left go to the largest remainders. */
function apportion(total: Decimal, weights: Decimal.Value[], currency: string): Decimal[] {
  const unit = Decimal.pow(10, -digitsOf(currency));
  const whole = sum(weights);
  const exact = weights.map((weight) =>
    whole.isZero() ? total.div(weights.length) : total.times(weight).div(whole),
  );
  const shares = exact.map((share) => ({ rest: share.mod(unit), amount: share.minus(share.mod(unit)) }));
  const left = total.minus(sum(shares.map(({ amount }) => amount)));
  const roundedUp = shares.toSorted((a, b) => b.rest.cmp(a.rest)).slice(0, left.div(unit).round().toNumber());
  return shares.map((share) => (roundedUp.includes(share) ? share.amount.plus(unit) : share.amount));
}

/** Groups charges by night. A series that ends on the day of departure is dated on the mornings, as breakfast is. */
function byNight<Charge extends { serviceDate: string }>(charges: Charge[], stay: Stay): Charge[][] {
  const has = (date: string) => charges.some(({ serviceDate }) => serviceDate === date);
  const shift = Number(has(stay.departure) && !has(stay.arrival));
  const nights = Array.from({ length: daysBetween(stay.arrival, stay.departure) }, (): Charge[] => []);
  for (const charge of charges) {
    const night = daysBetween(stay.arrival, charge.serviceDate) - shift;
    nights[Math.min(Math.max(night, 0), nights.length - 1)]?.push(charge);
  }
  return nights;
}

/** For each night, the mandatory services that its time slice does not list. */
function unlistedServices({ services, timeSlices }: BookableOffer, stay: Stay): Part[][] {
  const listed = new Set(
    timeSlices.flatMap(({ includedServices }) => includedServices.map(({ service }) => service.id)),
  );
  const unlisted = services
    .filter(({ service }) => !listed.has(service.id))
    .map(({ dates }) => byNight(dates, stay));
  return timeSlices.map((_, night) =>
    unlisted.flatMap((nights) => nights[night] ?? []).map(({ amount }) => amount),
  );
}

function grossAndNet(offer: BookableOffer, stay: Stay) {
  const { timeSlices, totalGrossAmount } = offer;
  const unlisted = unlistedServices(offer, stay);
  const parts = timeSlices.map(({ baseAmount, includedServices }, night) => [
    baseAmount,
    ...includedServices.map(({ amount }) => amount),
    ...(unlisted[night] ?? []),
  ]);
  const gross = parts.map((night) => sum(night.map(({ grossAmount }) => grossAmount)));
  const net = parts.map((night) => sum(night.map(({ netAmount }) => netAmount)));
  const total = new Decimal(totalGrossAmount.amount);
  const withServices = total.plus(sum(unlisted.flat().map(({ grossAmount }) => grossAmount)));
  if (sum(gross).equals(total) || sum(gross).equals(withServices)) return { gross, net };

  // The parts do not explain the total. The total is the price that the hotel asks, so the nights follow it.
  const netTotal = sum(gross).isZero() ? total : total.times(sum(net)).div(sum(gross));
  return {
    gross: apportion(total, gross, totalGrossAmount.currency),
    net: apportion(netTotal, net, totalGrossAmount.currency),
  };
}

function cityTaxByNight(offer: BookableOffer, stay: Stay): Decimal[] {
  const { cityTax, cityTaxes, timeSlices, totalGrossAmount } = offer;
  const total =
    cityTaxes.length > 0
      ? sum(cityTaxes.map((tax) => tax.totalGrossAmount.amount))
      : new Decimal(cityTax?.grossAmount ?? 0);
  const taxes = cityTaxes.map(({ dates }) => byNight(dates, stay));
  const dated = timeSlices.map((_, night) =>
    sum(taxes.flatMap((nights) => nights[night] ?? []).map(({ amount }) => amount.grossAmount)),
  );
  if (sum(dated).equals(total)) return dated;
  // Without dates, the tax is taken to follow each night's rate.
  const mandatory = new Set(offer.services.map(({ service }) => service.id));
  const rates = timeSlices.map(({ baseAmount, includedServices }) => {
    const inRate = includedServices.filter(({ service }) => !mandatory.has(service.id));
    return sum([baseAmount.netAmount, ...inRate.map(({ amount }) => amount.netAmount)]);
  });
  return apportion(total, rates, totalGrossAmount.currency);
}

const feesOf = ({ fees }: BookableOffer | ServiceOffer, currency: string) =>
  fees.map(({ name, code, totalAmount }) => ({
    name: name ?? code ?? '',
    amount: toAmount(totalAmount.grossAmount, currency),
  }));

/** An offer's amounts, with its nights as a booking under each pricing type must send them. */
export function pricesOf(offer: BookableOffer, stay: Stay) {
  const { currency } = offer.totalGrossAmount;
  const { gross, net } = grossAndNet(offer, stay);
  const cityTax = cityTaxByNight(offer, stay);
  const amounts = (nights: Decimal[]) => nights.map((night) => toAmount(night, currency));
  const nights: Record<PricingType, Amount[]> = {
    BeforeTaxesWithVat: amounts(gross),
    BeforeTaxes: amounts(net),
    AfterTaxes: amounts(gross.map((night, index) => night.plus(cityTax[index] ?? 0))),
  };
  const fees = [offer, ...offer.services].flatMap((charged) => feesOf(charged, currency));
  const grandTotal = sumOf([...gross, ...cityTax, ...fees.map(({ amount }) => amount)], currency);
  return {
    currency,
    total: sumOf(gross, currency),
    nights,
    mandatoryServices: offer.services.map(({ service, totalAmount }) => ({
      name: service.name ?? service.id,
      amount: toAmount(totalAmount.grossAmount, currency),
    })),
    cityTax: sumOf(cityTax, currency),
    fees,
    grandTotal,
    prepayment: toAmount(prepaymentOf(offer), currency),
    payAtHotel: toAmount(Decimal.max(0, Decimal.sub(grandTotal, prepaymentOf(offer))), currency),
  };
}
