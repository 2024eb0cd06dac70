import type { RunScope } from '../accounts/tools.ts';
import { sendEvent } from './channel-events.ts';
import type { Courier } from './courier.ts';

export function channelTools(courier: Courier, { db, attempt }: RunScope) {
  return { sendEvent: (eventId: string) => sendEvent(db, courier, eventId, attempt.signal) };
}
