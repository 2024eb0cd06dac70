import { z } from 'zod';
import { ApaleoError } from '../../../clients/apaleo/errors.ts';
import type { AriSubscriptionBody } from '../../../clients/apaleo/schemas.ts';
import { type NightUpdate, sliceReader } from '../../../domain/ari/pushes/read-slices.ts';
import { shared } from './check.ts';
import { Inbox } from './inbox.ts';
import type { VerificationScope } from './scope.ts';
import { lookUntil } from './scope.ts';

/** The most that `ARI_DAYS` can be. Nights beyond the channels' horizon are the best place for test bookings. */
export const LONGEST_HORIZON = 730;

const pushSchema = z.object({
  accountId: z.string(),
  propertyId: z.string(),
  timeSlices: z.array(z.unknown()),
});

export interface Push {
  id: number;
  /** What the gateway's reader makes of each slice, beside the slice as it came. */
  nights: (NightUpdate & { slice: unknown })[];
  faults: string[];
}

export const nightKey = ({ ratePlanId, date }: Pick<NightUpdate, 'ratePlanId' | 'date'>) =>
  `${date} ${ratePlanId}`;

/** An ARI subscription that serves one verification alone, so that no channel's ARI is touched. */
export class TestSubscription {
  readonly #scope: VerificationScope;
  readonly #inbox: Inbox<Push>;

  constructor(scope: VerificationScope) {
    this.#scope = scope;
    this.#inbox = new Inbox(scope, 'ari', (body, id) => this.#read(id, body));
  }

  readonly created = shared('an ARI subscription', () =>
    this.#create(LONGEST_HORIZON).catch((error) => {
      if (!(error instanceof ApaleoError && error.status === 422)) throw error;
      return this.#create(this.#scope.settings.ARI_DAYS);
    }),
  );

  /** The pushes that follow the subscribing. */
  readonly firstPush = shared("apaleo's full push", async () => {
    const pushes = await this.#fullPushAfter(0);
    if (pushes.length > 0) return pushes;
    throw new Error('No push came. Is the gateway serving, and can apaleo reach it at PUBLIC_URL?');
  });

  async askForFullPush(): Promise<Push[]> {
    const { id } = await this.created();
    const last = await this.lastPushId();
    await this.#scope.apaleo.triggerFullSync(id);
    return this.#fullPushAfter(last);
  }

  async lastPushId(): Promise<number> {
    return (await this.pushesAfter(0)).at(-1)?.id ?? 0;
  }

  async pushesAfter(id: number): Promise<Push[]> {
    return (await this.#inbox.all()).filter((push) => push.id > id);
  }

  async #create(numberOfDays: number) {
    const { apaleo, property, channelCode, ratePlanIds } = this.#scope;
    const body: AriSubscriptionBody = {
      propertyId: property.id,
      channelCode,
      endpointUrl: this.#inbox.url,
      ratePlanIds,
      numberOfDays,
      enabled: true,
    };
    return { id: await apaleo.ariSubscriptions.create(body), ...body };
  }

  /** Nothing marks the end of a full push: it is over when every night has come, or no more come. */
  async #fullPushAfter(id: number): Promise<Push[]> {
    const { waits, signal } = this.#scope;
    const { ratePlanIds, numberOfDays } = await this.created();
    const latest = { count: 0, at: Number.POSITIVE_INFINITY };
    await lookUntil(Date.now() + waits.fullPushMs, signal, async () => {
      const pushes = await this.pushesAfter(id);
      if (pushes.length > latest.count) Object.assign(latest, { count: pushes.length, at: Date.now() });
      const nights = new Set(pushes.flatMap((push) => push.nights.map(nightKey)));
      return nights.size >= ratePlanIds.length * numberOfDays || Date.now() - latest.at > waits.quietMs;
    });
    return this.pushesAfter(id);
  }

  #read(id: number, body: unknown): Push {
    const { account, property } = this.#scope;
    const push = pushSchema.safeParse(body).data;
    if (push?.accountId !== account || push.propertyId !== property.id)
      return { id, nights: [], faults: ['it is no JSON with this account, this property and "timeSlices"'] };
    const faults: string[] = [];
    const rules = { timeZone: property.timeZone, currency: property.currencyCode };
    const read = sliceReader({ ...rules, absentPrices: 'keep', unnamedRestrictions: 'keep' }, (_, fault) =>
      faults.push(fault),
    );
    const nights = push.timeSlices.flatMap((slice, index) => {
      const night = read(JSON.stringify(slice), index);
      return night ? [{ ...night, slice }] : [];
    });
    return { id, nights, faults };
  }
}
