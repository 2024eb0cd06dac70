import type { Destination } from '../../../engine/model/destination.ts';

export const PARTNER = 'partner';
/** Each of a channel's hotels has one call at a time, so this limits only a channel with many. */
const CALLS_AT_ONCE = 16;

export const partnerDestination = (channelId: string) => `${PARTNER}:${channelId}`;

export function describeEndpoint(channelId: string): Destination {
  const name = partnerDestination(channelId);
  return {
    name,
    slots: [{ name, size: CALLS_AT_ONCE }],
    busy: { code: 'partner_pace', message: "Waiting for a turn at the partner's endpoint." },
    down: {
      code: 'partner_unavailable',
      message: "The partner's endpoint is failing. The message is sent when it answers again.",
    },
    longestBetweenProbesMs: 60_000,
  };
}

/** With these, the partner objects to one message. Any other failure would meet every message. */
const ABOUT_THE_MESSAGE = [400, 409, 413, 415, 422];

export const isEndpointFailure = (status: number | null) =>
  status === null || (status >= 300 && !ABOUT_THE_MESSAGE.includes(status));
