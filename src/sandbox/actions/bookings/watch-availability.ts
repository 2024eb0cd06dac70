import type { ChangedNight } from '../../models/push/ari-feed.ts';
import type { World } from '../../models/world.ts';

/**
 * Call it before a change. What it returns lists the nights whose pushed count has moved since.
 * They can be another unit group's, because the whole house limits each.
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
