import { z } from 'zod';
import { type Calls, segment, unlessNotFound } from './calls.ts';
import { ApaleoError } from './errors.ts';
import { created } from './schemas.ts';

const PATH = '/v1/subscriptions';

const optionalText = z
  .string()
  .max(200)
  .nullish()
  .transform((text) => text ?? undefined);

/** apaleo has been seen to send an event whose keys begin with a capital letter. */
const inEitherCase = <Schema extends z.ZodType>(schema: Schema) =>
  z.preprocess((value) => {
    if (typeof value !== 'object' || value === null || Array.isArray(value)) return value;
    const lowered = (key: string) => key.charAt(0).toLowerCase() + key.slice(1);
    return Object.fromEntries(Object.entries(value).map(([key, part]) => [lowered(key), part]));
  }, schema);

/** We ignore `timestamp`: apaleo has sent it both in seconds and in milliseconds, and events come in any order. */
export const apaleoEvent = inEitherCase(
  z.object({
    id: z.string().min(1).max(200),
    topic: z.string().max(100).toLowerCase(),
    type: z.string().max(100).toLowerCase(),
    accountId: z.string(),
    propertyId: optionalText,
    data: inEitherCase(z.object({ entityId: optionalText }).nullish()).optional(),
  }),
);
export type ApaleoEvent = z.output<typeof apaleoEvent>;

const names = z.array(z.string()).nullish();

const subscription = z
  .object({ id: z.string(), endpointUrl: z.string(), events: names, topics: names, propertyIds: names })
  .transform(({ id, endpointUrl, events, topics, propertyIds }) => ({
    id,
    endpointUrl,
    // The older form names whole topics.
    events: (events?.length ? events : (topics ?? []).map((topic) => `${topic}/*`)).map((name) =>
      name.toLowerCase(),
    ),
    /** Empty when it covers all properties. */
    propertyIds: propertyIds ?? [],
  }));
export type WebhookSubscription = z.output<typeof subscription>;

export interface WebhookSubscriptionBody {
  endpointUrl: string;
  events: string[];
  propertyIds?: string[];
}

/** Why apaleo refused a subscription, as one of the values that its errors have in `type`. */
export function refusalTypeOf(error: unknown): string | undefined {
  if (!(error instanceof ApaleoError) || ![400, 409, 422].includes(error.status ?? 0)) return undefined;
  if (error.errorType) return error.errorType;
  // An error with `messages` has no `type`, so the reason is read from its text.
  if (/already (exists|enabled)/i.test(error.message)) return 'EnabledForAnotherEndpoint';
  return /health.?check/i.test(error.message) ? 'HealthcheckFailed' : undefined;
}

/** An account's subscriptions to events. Every installation that uses the same client id sees the same ones. */
export class Webhooks {
  readonly #calls: Calls;

  constructor(calls: Calls) {
    this.#calls = calls;
  }

  /** apaleo has been seen to answer both 204 and 404 when the list is empty. */
  async list(): Promise<WebhookSubscription[]> {
    const listed = await this.#calls
      .list('subscriptions', subscription, { host: 'webhook', method: 'GET', path: PATH })
      .catch(unlessNotFound);
    return listed?.items ?? [];
  }

  async create(body: WebhookSubscriptionBody): Promise<string> {
    return (await this.#calls.one(created, { host: 'webhook', method: 'POST', path: PATH, body })).id;
  }

  async update(id: string, body: WebhookSubscriptionBody): Promise<void> {
    await this.#calls.send({ host: 'webhook', method: 'PUT', path: `${PATH}/${segment(id)}`, body });
  }

  async remove(id: string): Promise<void> {
    await this.#calls
      .send({ host: 'webhook', method: 'DELETE', path: `${PATH}/${segment(id)}` })
      .catch(unlessNotFound);
  }
}
