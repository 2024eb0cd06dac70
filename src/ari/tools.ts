import type { RunScope } from '../accounts/tools.ts';
import type { Courier } from '../channels/courier.ts';
import type { HotelRef } from '../channels/hotels.ts';
import { applyPush, oldestPush, type StoredPush } from './apply-push.ts';
import { publishRooms } from './availability/on-sale.ts';
import { readAvailability } from './availability/read.ts';
import { askAboutUnpushedRooms, releasePushedRooms, startDueReads } from './availability/watch.ts';
import { publishAllDepartureRestrictions } from './departures.ts';
import { pushNextChanges, takeOverStoppedPushes } from './push-to-channel.ts';
import { AriSubscriptions } from './subscriptions.ts';
import { barArrivalsEverywhere, reportSilentFeeds } from './watch.ts';

export function ariTools(courier: Courier, scope: RunScope) {
  const { db, account, attempt, settings } = scope;
  return {
    subscriptions: new AriSubscriptions(scope, settings.ARI_DAYS),

    oldestPush: (propertyId: string) => oldestPush(db, { account, propertyId }),
    applyPush: (push: StoredPush) => applyPush(attempt, push, settings),
    publishRooms: (propertyId: string) =>
      attempt.commit((work) => publishRooms(work, { account, propertyId })),
    pushNextChanges: (hotel: HotelRef) => pushNextChanges(db, courier, attempt, hotel),
    takeOverStoppedPushes: (hotel: HotelRef) => takeOverStoppedPushes(attempt, hotel),

    readAvailability: () => readAvailability(scope),
    startDueReads: () => startDueReads(db, attempt),
    releasePushedRooms: () => releasePushedRooms(db, attempt),
    askAboutUnpushedRooms: () => askAboutUnpushedRooms(db, attempt),

    reportSilentFeeds: () => reportSilentFeeds(db, attempt),
    publishDepartureRestrictions: () =>
      publishAllDepartureRestrictions(db, attempt, settings.ARI_CLOSED_ON_DEPARTURE),
    barArrivals: () => barArrivalsEverywhere(db, attempt),
  };
}
