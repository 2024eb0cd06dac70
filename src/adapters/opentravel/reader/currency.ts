import type { Since } from '../../../domain/bookings/intake/versions.ts';
import { Fault, quote } from '../xml/faults.ts';
import { distinct } from '../xml/values.ts';
import { all, valuesOf, type XmlElement } from '../xml/xml.ts';
import { rateElements } from './rates.ts';

const hasAmount = ({ attributes }: XmlElement) => attributes.AmountAfterTax ?? attributes.AmountBeforeTax;

const codesOf = (elements: XmlElement[]) =>
  distinct(valuesOf(elements, 'CurrencyCode').map((code) => code.toUpperCase()));

const firstNamed = (places: XmlElement[][]) => places.map(codesOf).find((codes) => codes.length > 0) ?? [];

function pricesOf(stay: XmlElement): XmlElement[][] {
  const rates = rateElements(stay);
  return [
    [...all(rates, 'Base'), ...all(rates, 'Total')],
    all(stay, 'Total'),
    all(stay, 'RoomRates/RoomRate/Total'),
  ];
}

/**
 * The currency of the rooms' prices, if the message names one. The rates count before the totals, and the amounts
 * before the elements around them.
 */
export function readCurrency(stays: XmlElement[], reservation: XmlElement, ofHotel: string, since: Since) {
  const [ofStays, totals] = [stays.map(pricesOf), all(reservation, 'ResGlobalInfo/Total')];
  const ofRooms = distinct(ofStays.flatMap((places) => firstNamed(places.map((at) => at.filter(hasAmount)))));
  const around = () => {
    const prices = [...ofStays.flat(2), ...totals];
    const parents = ['RatePlans/RatePlan', 'RoomRates/RoomRate', 'RoomRates/RoomRate/Rates/Rate'];
    const taxes = [...all(prices, 'Taxes'), ...all(prices, 'Taxes/Tax')];
    return [reservation, ...stays, ...parents.flatMap((path) => all(stays, path)), ...prices, ...taxes];
  };
  const [code, other] = ofRooms.length > 0 ? ofRooms : firstNamed([totals.filter(hasAmount), around()]);
  if (code && other)
    throw new Fault(
      'badCurrency',
      `The rooms' prices are in ${quote(code)} and in ${quote(other)}. Send them in one currency.`,
    );
  return code === undefined || code === ofHotel || since(2) ? code : ofHotel;
}
