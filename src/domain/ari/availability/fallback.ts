import type { Work } from '../../../engine/work.ts';
import type { FallbackReason } from '../../accounts/availability-source.ts';
import { recordEvent } from '../../accounts/events.ts';
import { ofProperty, type PropertyRef } from '../tables.ts';
import { uncountRecentRooms } from './counting.ts';
import { leaveToPushes } from './figures.ts';
import type { NightRef } from './tables.ts';

/** Lets pushes give a property's figures. Returns the nights that this changes. It needs the property's ARI lock. */
export async function fallBack(
  work: Work,
  property: PropertyRef & { fallback: FallbackReason | null },
  reason: FallbackReason,
): Promise<NightRef[]> {
  const { db } = work;
  if (property.fallback === reason) return [];
  await db.updateTable('availabilityReads').set({ fallback: reason }).where(ofProperty(property)).execute();
  const nights = await leaveToPushes(db, property);
  if (nights.length > 0) await uncountRecentRooms(db, property);
  if (nights.length > 0 || reason !== 'scope_missing')
    await recordEvent(work, property.account, 'ari.fallback', { property: property.propertyId, reason });
  return nights;
}
