import { clearOutbox } from '../../adapters/opentravel/ari/outbox.ts';
import { applyBookingWindows, restateNights } from '../../domain/ari/advance-booking.ts';
import { carryNightsOver } from '../../domain/ari/pushes/store-nights.ts';
import { nextAriVersion, startAriPushes } from '../../domain/ari/versions.ts';
import { updateClosuresOf } from '../../domain/channels/closure.ts';
import { paymentHooks } from '../../domain/payments/for-booking.ts';
import type { Hooks } from '../../engine/work.ts';

/** Every place where a lower feature calls a higher one, because both must commit together. */
export const hooks: Hooks = {
  connection: { afterChange: updateClosuresOf },
  payments: paymentHooks,
  ari: {
    nextVersion: nextAriVersion,
    beforeMappingsChange: carryNightsOver,
    async afterMappingsChange(work, property, version) {
      await applyBookingWindows(work.db, property, version);
      await startAriPushes(work, property);
    },
    republish: restateNights,
    startPushes: startAriPushes,
    forgetConfirmed: clearOutbox,
  },
};
