import { pushJsonAri } from '../../adapters/json/ari-push.ts';
import type { RunScope } from '../../domain/accounts/run-scope.ts';
import { resyncAfterOldWorkers } from '../../domain/ari/after-upgrade.ts';
import { publishRooms } from '../../domain/ari/availability/on-sale.ts';
import { readAvailability } from '../../domain/ari/availability/read.ts';
import {
  askAboutUnpushedRooms,
  releasePushedRooms,
  startDueReads,
} from '../../domain/ari/availability/watch.ts';
import { publishAllDepartureRestrictions } from '../../domain/ari/departures.ts';
import {
  type AriFormat,
  pushNextChanges,
  takeOverStoppedPushes,
} from '../../domain/ari/feed/push-to-channel.ts';
import { applyPush, oldestPush, type StoredPush } from '../../domain/ari/pushes/apply-push.ts';
import { AriSubscriptions } from '../../domain/ari/pushes/subscriptions.ts';
import { applyAllBookingWindows, reportSilentFeeds } from '../../domain/ari/pushes/watch.ts';
import { partnerDestination } from '../../domain/channels/endpoints/endpoint-destination.ts';
import type { WebhookSender } from '../../domain/channels/endpoints/webhook-sender.ts';
import type { HotelRef } from '../../domain/channels/hotels.ts';

// A gateway without an OpenTravel partner never loads the XML code.
const pushOpenTravelAri: AriFormat = async (push) =>
  (await import('../../adapters/opentravel/ari/push.ts')).pushNextUpdates(push);

const formats = {
  json: pushJsonAri,
  opentravel: pushOpenTravelAri,
  'opentravel-soap': pushOpenTravelAri,
  'opentravel-soap12': pushOpenTravelAri,
};

export function ariTools(sender: WebhookSender, scope: RunScope) {
  const { db, account, attempt, settings } = scope;
  return {
    subscriptions: new AriSubscriptions(scope, settings.ARI_DAYS),

    oldestPush: (propertyId: string) => oldestPush(db, { account, propertyId }),
    applyPush: (push: StoredPush) => applyPush(attempt, push, settings),
    publishRooms: (propertyId: string) =>
      attempt.commit((work) => publishRooms(work, { account, propertyId })),
    pushNextChanges: (hotel: HotelRef) => pushNextChanges(db, { sender, formats }, attempt, hotel),
    needsOfPush: async ({ channelId }: HotelRef) => ({ destination: partnerDestination(channelId) }),
    takeOverStoppedPushes: (hotel: HotelRef) => takeOverStoppedPushes(attempt, hotel),

    readAvailability: () => readAvailability(scope),
    startDueReads: () => startDueReads(db, attempt),
    releasePushedRooms: () => releasePushedRooms(db, attempt),
    askAboutUnpushedRooms: () => askAboutUnpushedRooms(db, attempt),

    resyncAfterOldWorkers: () => resyncAfterOldWorkers(db, attempt),
    reportSilentFeeds: () => reportSilentFeeds(db, attempt),
    publishDepartureRestrictions: () =>
      publishAllDepartureRestrictions(db, attempt, settings.ARI_CLOSED_ON_DEPARTURE),
    applyBookingWindows: () => applyAllBookingWindows(db, attempt),
  };
}
