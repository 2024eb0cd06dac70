import { endpointSecrets } from '../../../clients/partners/credentials.ts';
import type { PartnerHttp } from '../../../clients/partners/partner-http.ts';
import { replayRuns } from '../../../engine/change-runs.ts';
import { resetRateLimit } from '../../../engine/limits/rate-limits.ts';
import type { Engine, Work } from '../../../engine/work.ts';
import { type Actor, audit } from '../../../platform/database/audit.ts';
import { eraseSecrets, type Secrets } from '../../../platform/database/secrets.ts';
import { invalidInput } from '../../../platform/refusal.ts';
import { updateClosure } from '../closure.ts';
import { closuresOf } from '../closure-status.ts';
import { restartPushes } from '../feed.ts';
import { FORMAT_RULES, requireFitForFormat } from '../format-rules.ts';
import { channelChanged, feedKey, lockChannel } from '../hotels.ts';
import type { Channel } from '../schemas.ts';
import { partnerDestination } from './endpoint-destination.ts';
import type { EndpointRequest } from './endpoint-request.ts';
import { newSigningSecret } from './signing-secret.ts';

export interface EndpointParts {
  engine: Engine;
  secrets: Secrets;
  partnerHttp: PartnerHttp;
}

/** For a format that cannot carry advance-booking periods: the arrivals that they forbid are closed instead. */
async function closeByAdvanceBooking(work: Work, channel: Channel): Promise<void> {
  const { numUpdatedRows } = await work.db
    .updateTable('channels')
    .set({ advanceBooking: 'close' })
    .where((eb) => eb.and({ id: channel.id, advanceBooking: 'pass' }))
    .executeTakeFirst();
  if (numUpdatedRows > 0n) await work.hooks.ari.republish(work, channel);
}

/**
 * The signing secret is returned when the endpoint is first set, and when it changes to a format whose partner
 * needs it. The console shows none for OpenTravel.
 */
export function setEndpoint(parts: EndpointParts, actor: Actor, channel: Channel, request: EndpointRequest) {
  const { engine, secrets, partnerHttp } = parts;
  const { url, username, password, ...options } = request;
  const fault = partnerHttp.faultOf(url);
  if (fault) throw invalidInput([{ path: 'url', message: fault }]);
  const { id: channelId, account } = channel;
  const names = endpointSecrets(channelId);
  const endpoint = { origin: new URL(url).origin, ...options };

  return engine.commit(async (work) => {
    await lockChannel(work.db, channel.id);
    const { db } = work;
    const old = await db
      .selectFrom('channelEndpoints')
      .select(['format', 'requestorId'])
      .where('channelId', '=', channelId)
      .executeTakeFirst();
    await db
      .insertInto('channelEndpoints')
      .values({ channelId, ...endpoint })
      .onConflict((conflict) => conflict.column('channelId').doUpdateSet({ ...endpoint, removing: false }))
      .execute();
    if (FORMAT_RULES[endpoint.format].isOpenTravel && endpoint.ari)
      await closeByAdvanceBooking(work, channel);
    await requireFitForFormat(db, channelId);

    // With another format or login, the partner may store ARI separately, so it needs everything again.
    const isSameReceiver =
      old?.format === endpoint.format &&
      old.requestorId === endpoint.requestorId &&
      (await secrets.get(db, account, names.url)) === url &&
      (await secrets.get(db, account, names.username)) === username;
    if (!isSameReceiver) {
      await restartPushes(work, channelId);
      await db
        .updateTable('channelEndpoints')
        .set({ testEventId: null })
        .where('channelId', '=', channelId)
        .execute();
    }

    await secrets.erase(db, account, names.username, names.password);
    if (username && password) {
      await secrets.put(db, account, names.username, username);
      await secrets.put(db, account, names.password, password);
    }
    await secrets.put(db, account, names.url, url);
    const stored = await secrets.get(db, account, names.signing);
    const secret = stored ?? newSigningSecret();
    if (!stored) await secrets.put(db, account, names.signing, secret);
    const needsItNow = old && !FORMAT_RULES[old.format].hasEvents && FORMAT_RULES[endpoint.format].hasEvents;
    const signingSecret = !stored || needsItNow ? secret : undefined;

    await updateClosure(work, channelId);
    for (const { hotel, property: propertyId } of channel.hotels) {
      // Runs that are waiting to retry the old address can try the new one at once.
      await replayRuns(work, { key: feedKey({ channelId, hotel }), state: 'waiting' });
      await work.hooks.ari.startPushes(work, { account, propertyId });
    }
    await audit(db, actor, 'channel.endpoint_set', account, { id: channelId, ...endpoint });
    // This comes last, because calls to the endpoint wait for its lock.
    await resetRateLimit(db, partnerDestination(channelId));
    return { ...endpoint, signingSecret };
  });
}

export async function dropEndpoint(
  work: Work,
  { id, account }: Pick<Channel, 'id' | 'account'>,
): Promise<void> {
  await work.db.deleteFrom('channelEndpoints').where('channelId', '=', id).execute();
  await eraseSecrets(work.db, account, Object.values(endpointSecrets(id)));
  await resetRateLimit(work.db, partnerDestination(id));
  await work.signal(channelChanged(id));
}

/** Drops an endpoint that was kept only to close the rooms, once it has confirmed that or cannot be told. */
export async function finishRemoval(work: Work, channel: Pick<Channel, 'id' | 'account'>): Promise<void> {
  const [closure] = await closuresOf(work.db, { ids: [channel.id] });
  if (!closure?.removesEndpoint || closure.status === 'sending' || closure.status === 'failing') return;
  await dropEndpoint(work, channel);
  await updateClosure(work, channel.id);
}

/** With `closeRooms`, the endpoint gets no more events, and stays until it has confirmed that the rooms are closed. */
export function removeEndpoint(
  { engine }: EndpointParts,
  actor: Actor,
  channel: Channel,
  closeRooms = false,
): Promise<void> {
  const { id, account } = channel;
  return engine.commit(async (work) => {
    await lockChannel(work.db, id);
    if (closeRooms)
      await work.db
        .updateTable('channelEndpoints')
        .set({ removing: true, events: false })
        .where('channelId', '=', id)
        .execute();
    else await dropEndpoint(work, channel);
    await updateClosure(work, id);
    await finishRemoval(work, channel);
    await audit(work.db, actor, 'channel.endpoint_removed', account, {
      id,
      ...(closeRooms && { closeRooms }),
    });
  });
}
