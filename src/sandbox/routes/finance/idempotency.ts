import { createHash } from 'node:crypto';
import { DAY_MS } from '../../base/calendar.ts';
import { Refusal } from '../../base/refusal.ts';
import type { Caller } from '../../models/identity/tokens.ts';
import type { World } from '../../models/world.ts';
import type { ApiRequest } from '../api/guard.ts';

/** The ids of what a call has created. */
type Ids = Record<string, string>;
type Refused = { status: number; messages: string[] };
type Outcome = Ids | Refused;
type Remembered = { key: string; at: number; digest: string; outcome: Outcome };

const tableOf = ({ store }: World, account: string) => store.table<Remembered>(`replays/${account}`);

const isRefusal = (outcome: Outcome): outcome is Refused => 'messages' in outcome;

function outcomeOf(create: () => Ids): Outcome {
  try {
    return create();
  } catch (error) {
    if (error instanceof Refusal) return { status: error.status, messages: error.messages };
    throw error;
  }
}

/**
 * Returns the first outcome again when an `Idempotency-Key` is repeated within a day. This includes a
 * refusal, even if the request would now succeed.
 */
export function createOnce(world: World, caller: Caller, request: ApiRequest, create: () => Ids): Ids {
  const given = request.headers['idempotency-key'];
  if (!given) return create();
  const table = tableOf(world, caller.account);
  const key = `${caller.clientId}/${given}`;
  const digest = createHash('sha256').update(`${request.url}\n${request.body}`).digest('hex');
  let remembered = table.get(key);
  if (!remembered || remembered.at <= world.now() - DAY_MS) {
    remembered = { key, at: world.now(), digest, outcome: outcomeOf(create) };
    table.put(key, remembered);
  }
  if (remembered.digest !== digest)
    throw new Refusal(422, 'The Idempotency-Key was used with another request.');
  const { outcome } = remembered;
  if (!isRefusal(outcome)) return outcome;
  throw new Refusal(outcome.status, ...outcome.messages);
}

export function forgetKeys(world: World, account: string): void {
  const table = tableOf(world, account);
  for (const { key } of table.all()) table.delete(key);
}
