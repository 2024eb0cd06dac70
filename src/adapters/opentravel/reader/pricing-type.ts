import type { Decimal } from 'decimal.js';
import type { PricingType } from '../../../domain/channels/tables.ts';
import { unlessFaulty } from '../xml/faults.ts';
import { all, type XmlElement } from '../xml/xml.ts';
import { readFigure, sum } from './amounts.ts';
import { hasRates, type Price } from './fit.ts';
import { rateElements } from './rates.ts';
import type { Reading } from './reading.ts';
import { readTaxes, type Tax, taxesUnder } from './taxes.ts';

/** Senders repeat the same taxes for every night, so a long stay's later nights are not read. */
const MOST_RATES = 31;

/** A tax as it stands to the amount that is booked. */
interface BookedTax extends Tax {
  /** The sender lists it under an amount after tax. */
  isUnderGross: boolean;
}

/** What is booked, and the booking's `Total`. */
interface Whole {
  amount: Decimal;
  totals: XmlElement[];
}

function taxesOfRates({ stay, amount, weights = [] }: Price, reading: Reading): BookedTax[] {
  const rates = rateElements(stay.element).slice(0, MOST_RATES);
  const prices = [...all(rates, 'Total'), ...all(rates, 'Base'), ...rates];
  return prices.flatMap((price) => {
    if (taxesUnder(price).length === 0) return [];
    const { gross, net } = unlessFaulty(() => readFigure(price, reading)) ?? {};
    // Nights before tax were scaled up to a total after tax, which shows how much tax each has.
    const ofNights = sum(weights).times(stay.units);
    const scaled =
      hasRates(stay, 'gross') || ofNights.isZero() ? undefined : net?.times(amount).div(ofNights);
    const taxes = readTaxes(price, { gross: gross ?? scaled, net }, reading);
    return taxes.map((tax) => ({ ...tax, isUnderGross: gross !== undefined }));
  });
}

function taxesOfTotal({ amount, totals: [total] }: Whole, reading: Reading): BookedTax[] {
  if (!total) return [];
  const { gross, net } = unlessFaulty(() => readFigure(total, reading)) ?? {};
  return readTaxes(total, { gross: gross ?? amount, net }, reading).map((tax) => {
    // If only the total has the tax, the nights that are booked do not.
    const isOnlyInTotal = tax.amount && gross?.minus(amount).equals(tax.amount);
    return {
      ...tax,
      isUnderGross: gross !== undefined,
      ...(isOnlyInTotal && { mark: undefined, isInside: false }),
    };
  });
}

/** For each kind of tax, the rates count before the stay's total, and that before the booking's. */
function taxesOf(price: Price, booking: Whole, reading: Reading) {
  const { element } = price.stay;
  const totals = [...all(element, 'Total'), ...all(element, 'RoomRates/RoomRate/Total')];
  const levels = [
    taxesOfRates(price, reading),
    taxesOfTotal({ amount: price.amount, totals }, reading),
    taxesOfTotal(booking, reading),
  ];
  const ofKind = (wanted: Tax['kind']) =>
    levels.map((taxes) => taxes.filter(({ kind }) => kind === wanted)).find(({ length }) => length > 0) ?? [];
  return { city: ofKind('city'), vat: ofKind('vat'), other: ofKind('other') };
}

const isInside = ({ mark, isInside }: BookedTax) => mark === 'inclusive' || isInside;

const maybeOnTop = (tax: BookedTax) => tax.mark === 'exclusive' && tax.isUnderGross && !isInside(tax);

/** `usual` is the channel's setting, which counts where the message does not say. */
function hasCityTax(taxes: BookedTax[], usual: boolean): { has: boolean; isSure: boolean } {
  if (taxes.length === 0) return { has: usual, isSure: true };
  if (taxes.every(isInside)) return { has: true, isSure: true };
  if (taxes.every((tax) => isInside(tax) === false)) return { has: false, isSure: true };
  return { has: usual && !taxes.every(maybeOnTop), isSure: false };
}

function byTaxes(
  price: Price,
  booking: Whole,
  usual: PricingType,
  reading: Reading,
): { type: PricingType; notes: string[] } {
  const { city, vat, other } = taxesOf(price, booking, reading);
  const of = `the price of ${price.stay.label}`;
  if (price.basis === 'net') {
    const note = `CHECK THE PRICE: the channel gives ${of} before tax, but marks a tax as included. apaleo adds VAT and city tax to it.`;
    const isIncluded = [...city, ...vat].some(({ mark }) => mark === 'inclusive');
    return { type: usual, notes: isIncluded ? [note] : [] };
  }

  const isVatOnTop = vat.length > 0 && vat.every((tax) => maybeOnTop(tax) && tax.isInside === false);
  const { has, isSure } = hasCityTax(city, usual === 'AfterTaxes' && !isVatOnTop);
  // apaleo has no pricing type for an amount with city tax and without VAT.
  const lacksVat = isVatOnTop && !has;
  const notes = [
    !isSure &&
      (has
        ? `The channel lists a city tax, which was taken to be in ${of}.`
        : `The channel lists a city tax, which was taken to come on top of ${of}. apaleo adds the hotel's own.`),
    lacksVat && `The channel's VAT comes on top of ${of}, so apaleo adds the hotel's own.`,
    [...(lacksVat ? [] : vat), ...other].some(maybeOnTop) &&
      `CHECK THE PRICE: the channel marks a tax as exclusive, but gives ${of} after tax. That tax was not added.`,
  ].filter((note) => note !== false);
  const withVat = has ? 'AfterTaxes' : 'BeforeTaxesWithVat';
  return { type: lacksVat ? 'BeforeTaxes' : withVat, notes };
}

/** Which taxes the booked amount has in it. `booking` is the amount of all stays, with the booking's `Total`. */
export function readPricingType(price: Price, booking: Whole, reading: Reading): PricingType {
  const ofGross = reading.pricingType === 'AfterTaxes' ? 'AfterTaxes' : 'BeforeTaxesWithVat';
  const usual = price.basis === 'net' ? 'BeforeTaxes' : ofGross;
  const path = `${price.stay.path}.pricingType`;
  if (price.basis === 'net')
    reading.warn(path, 'is BeforeTaxes, since the message has no amount after tax to book');

  const { type, notes } = byTaxes(price, booking, usual, reading);
  if ((type === usual && notes.length === 0) || !reading.since(2)) return usual;
  for (const note of notes) reading.flag(path, note);
  return type;
}
