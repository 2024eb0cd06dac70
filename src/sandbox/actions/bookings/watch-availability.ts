import type { ChangedNight } from '../../models/push/ari-feed.ts';
import type { World } from '../../models/world.ts';

/**
 * Call this before a change, and call the returned function after it. That function lists the nights whose
 * pushed availability has changed. The list can include other unit groups, because the property's total
 * availability limits every unit group.
 */
export function watchAvailability(
  { catalog, inventory, settings }: World,
  account: string,
  propertyId: string,
  dates: string[],
): () => ChangedNight[] {
  function pushedCounts(): Map<string, ChangedNight & { count: number }> {
    const property = catalog.properties(account).get(propertyId);
    const nights = [...new Set(dates)].flatMap((date) =>
      [...(property ? inventory.night(account, property, date).unitGroups : [])].map(
        ([unitGroupId, counts]) => ({ unitGroupId, date, count: counts[settings.ariAvailable] }),
      ),
    );
    return new Map(
      nights.map((night) => [night.date + night.unitGroupId, { ...night, fields: ['available'] }]),
    );
  }
  const before = pushedCounts();
  return () =>
    [...pushedCounts()].flatMap(([key, night]) => (night.count === before.get(key)?.count ? [] : night));
}
