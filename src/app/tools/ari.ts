import { publishRooms } from '../../domain/ari/availability/on-sale.ts';
import { readAvailability } from '../../domain/ari/availability/read.ts';
import {
  askAboutUnpushedRooms,
  releasePushedRooms,
  startDueReads,
} from '../../domain/ari/availability/watch.ts';
import { publishAllDepartureRestrictions } from '../../domain/ari/departures.ts';
import { pushNextChanges, takeOverStoppedPushes } from '../../domain/ari/feed/push-to-channel.ts';
import { applyPush, oldestPush, type StoredPush } from '../../domain/ari/pushes/apply-push.ts';
import { AriSubscriptions } from '../../domain/ari/pushes/subscriptions.ts';
import { barArrivalsEverywhere, reportSilentFeeds } from '../../domain/ari/pushes/watch.ts';
import type { Courier } from '../../domain/channels/endpoints/webhook-sender.ts';
import type { HotelRef } from '../../domain/channels/hotels.ts';
import type { RunScope } from './accounts.ts';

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
