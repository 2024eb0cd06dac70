import { sendEvent } from '../../domain/channels/endpoints/channel-events.ts';
import type { Courier } from '../../domain/channels/endpoints/webhook-sender.ts';
import type { RunScope } from './accounts.ts';

export function channelTools(courier: Courier, { db, attempt }: RunScope) {
  return { sendEvent: (eventId: string) => sendEvent(db, courier, eventId, attempt.signal) };
}
