import { CHECK_IN, CHECK_OUT } from '../../base/calendar.ts';
import type { Offer, Property, UnitGroup } from '../../models/hotel/catalog.ts';
import { BREAKFAST, WITH_BREAKFAST } from '../../models/hotel/services.ts';

/**
 * In a list, apaleo returns a text as a plain string. For a single entity, it returns an object keyed by
 * language.
 */
type TextFormat = (text: string) => string | Record<string, string>;
export const plain: TextFormat = (text) => text;
export const byLanguage: TextFormat = (text) => ({ en: text });

export function propertyView(property: Property, format: TextFormat) {
  const { id, name, location, timeZone, currencyCode, created } = property;
  return {
    id,
    code: id,
    isTemplate: false,
    name: format(name),
    description: format('An invented hotel.'),
    companyName: `${name} Ltd`,
    commercialRegisterEntry: 'Sandbox register 0001',
    taxId: `${location.countryCode}000000000`,
    location,
    paymentTerms: { en: 'Payment is due at check-out.' },
    timeZone,
    currencyCode,
    created,
    status: property.status ?? 'Test',
    isArchived: false,
  };
}

function embeddedProperty({ id, name }: Property, expand: string[]) {
  return expand.includes('property') ? { id, code: id, name } : { id };
}

export function unitGroupView(property: Property, group: UnitGroup, expand: string[], format: TextFormat) {
  return {
    id: group.id,
    code: group.code,
    name: format(group.name),
    description: format(`${group.name} with a shower.`),
    memberCount: group.memberCount,
    maxPersons: group.maxPersons,
    rank: property.unitGroups.indexOf(group) + 1,
    type: 'BedRoom',
    property: embeddedProperty(property, expand),
  };
}

export function guaranteeOf({ ratePlan }: Offer): string {
  return ratePlan.refundable ? 'PM6Hold' : 'Prepayment';
}

function includedBreakfast(property: Property, expand: string[]) {
  const { code, name, price } = BREAKFAST;
  const id = `${property.id}-${code}`;
  return {
    service: expand.includes('services') ? { id, code, name, description: name } : { id },
    grossPrice: { amount: price, currency: property.currencyCode },
    pricingMode: 'Included',
  };
}

export function ratePlanView(offer: Offer, expand: string[], format: TextFormat) {
  const { property, unitGroup, ratePlan } = offer;
  const { id, code, name } = unitGroup;
  const isDayUse = ratePlan.template === 'DayUse';
  return {
    id: ratePlan.id,
    code: ratePlan.code,
    name: format(ratePlan.name),
    description: format(`${ratePlan.name}, ${name.toLowerCase()}.`),
    minGuaranteeType: guaranteeOf(offer),
    priceCalculationMode: 'Truncate',
    property: embeddedProperty(property, expand),
    unitGroup: expand.includes('unitGroup') ? { id, code, name, type: 'BedRoom' } : { id },
    cancellationPolicy: { id: `${property.id}-${ratePlan.refundable ? 'FLEX' : 'NONREF'}` },
    noShowPolicy: { id: `${property.id}-NOSHOW` },
    channelCodes: ratePlan.channelCodes,
    promoCodes: ratePlan.promoCodes,
    timeSliceDefinition: {
      id: `${property.id}-${isDayUse ? 'DAY' : 'NIGHT'}`,
      name: isDayUse ? 'Day use' : 'Overnight',
      template: ratePlan.template,
      checkInTime: isDayUse ? '09:00:00' : CHECK_IN,
      checkOutTime: isDayUse ? '17:00:00' : CHECK_OUT,
    },
    isBookable: true,
    isSubjectToCityTax: true,
    includedServices: ratePlan.code === WITH_BREAKFAST ? [includedBreakfast(property, expand)] : undefined,
    isDerived: false,
    derivationLevel: 0,
  };
}
