import type { Clock } from '../../base/calendar.ts';
import { timestamp } from '../../base/calendar.ts';
import type { Catalog, Property, RatePlan, UnitGroup } from './catalog.ts';
import { NON_REFUNDABLE } from './policies.ts';

const PLAN_NAMES: Record<string, string> = {
  FLEX: 'Flexible',
  NONREF: 'Non-refundable',
  DIRECT: 'Direct guests only',
  BB: 'Bed and breakfast',
  DAYUSE: 'Day use',
};

const MUNICH = { addressLine1: 'Musterweg 1', postalCode: '80331', city: 'Munich', countryCode: 'DE' };
const ZURICH = { addressLine1: 'Mustergasse 2', postalCode: '8001', city: 'Zurich', countryCode: 'CH' };

export function newRatePlan(propertyId: string, code: string, unitGroup: UnitGroup): RatePlan {
  return {
    id: `${propertyId}-${code}-${unitGroup.code}`,
    code,
    name: PLAN_NAMES[code] ?? code,
    unitGroupId: unitGroup.id,
    channelCodes: ['Direct', 'ChannelManager', 'Ibe'],
    template: 'OverNight',
    refundable: code !== NON_REFUNDABLE,
  };
}

export function newProperty(
  now: Clock,
  details: {
    id: string;
    name?: string;
    timeZone?: string;
    currencyCode?: string;
  },
): Property {
  const { id, name = `Hotel Mossbell ${id}`, timeZone = 'Europe/Berlin', currencyCode = 'EUR' } = details;
  const single = {
    id: `${id}-SGL`,
    code: 'SGL',
    name: 'Single room',
    maxPersons: 1,
    memberCount: 20,
    basePrice: 84.9,
  };
  const double = {
    id: `${id}-DBL`,
    code: 'DBL',
    name: 'Double room',
    maxPersons: 2,
    memberCount: 30,
    basePrice: 109.9,
  };
  const money = new Intl.NumberFormat('en', { style: 'currency', currency: currencyCode });
  return {
    id,
    name,
    timeZone,
    currencyCode,
    decimals: money.resolvedOptions().maximumFractionDigits ?? 2,
    location: timeZone === 'Europe/Zurich' ? ZURICH : MUNICH,
    created: timestamp(now()),
    unitGroups: [single, double],
    ratePlans: [
      ...['FLEX', 'NONREF'].flatMap((code) => [single, double].map((group) => newRatePlan(id, code, group))),
      { ...newRatePlan(id, 'DIRECT', double), channelCodes: ['Direct'] },
      { ...newRatePlan(id, 'DAYUSE', double), template: 'DayUse' },
    ],
  };
}

export function seedAccounts(catalog: Catalog, now: Clock): void {
  if (!catalog.account('DEMO')) {
    catalog.addAccount({ code: 'DEMO', name: 'Mossbell Hotels', priceOffset: 0 }, [
      newProperty(now, { id: 'MUC', name: 'Hotel Mossbell Munich' }),
    ]);
  }
  if (!catalog.account('ALPS')) {
    catalog.addAccount({ code: 'ALPS', name: 'Snowfinch Lodges', priceOffset: 41.5 }, [
      newProperty(now, { id: 'MUC', name: 'Snowfinch Lodge Munich' }),
      newProperty(now, {
        id: 'ZRH',
        name: 'Snowfinch Lodge Zurich',
        timeZone: 'Europe/Zurich',
        currencyCode: 'CHF',
      }),
    ]);
  }
}
