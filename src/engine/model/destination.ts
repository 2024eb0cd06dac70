import { Pause, type Problem } from './outcomes.ts';

/** At most `size` runs in this process may use the slots of one name at a time. */
export interface SlotLimit {
  name: string;
  size: number;
}

/** Something that runs have to wait for, such as one of apaleo's hosts for one account, or a partner's endpoint. */
export interface Destination {
  /** `kind:id`. Destinations whose names are the same up to a slash share one rate limit. */
  name: string;
  slots: SlotLimit[];
  /** Calls in flight in this process, for all who share the rate limit. Further ones wait in their slots. */
  concurrency?: number;
  /** What a run says while it waits for the rate limit or for a slot. */
  busy: Problem;
  /** What a run says while the destination is down. */
  down?: Problem;
  longestBetweenProbesMs?: number;
  /** A call that changes nothing. Says whether the destination answered. Without it, a parked run is the probe. */
  probe?(signal: AbortSignal): Promise<boolean>;
}

export const rateLimitOf = (destination: string) => destination.replace(/\/.*/s, '');

/** Go on when the destination takes this run. Uses no attempt. `delayMs` is only the least that this will take. */
export class Parked extends Pause {
  readonly destination: string;

  constructor({ name, busy, down = busy }: Destination, reason: 'busy' | 'down', delayMs = 0) {
    super(reason === 'down' ? down : busy, Math.max(delayMs, 0));
    this.destination = name;
  }
}
