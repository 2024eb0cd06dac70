import { randomBytes } from 'node:crypto';
import type { z } from 'zod';
import { startAriPushes } from '../ari/versions.ts';
import { replayRuns } from '../engine/runs.ts';
import type { Engine, Work } from '../engine/work.ts';
import { type Actor, audit } from '../platform/audit.ts';
import { fromNow, json, now } from '../platform/database/database.ts';
import { invalidInput, notFound } from '../platform/refusal.ts';
import type { Secrets } from '../platform/secrets.ts';
import { channelChanged, feedKey, lockChannel } from './hotels.ts';
import type { PartnerHttp } from './partner-http.ts';
import type { Channel, endpointRequest } from './schemas.ts';

export interface EndpointParts {
  engine: Engine;
  secrets: Secrets;
  partnerHttp: PartnerHttp;
}

export const endpointSecrets = (channelId: string) => ({
  url: `channel/${channelId}/url`,
  signing: `channel/${channelId}/signing-secret`,
  oldSigning: `channel/${channelId}/old-signing-secret`,
});

const newSigningSecret = () => `whsec_${randomBytes(32).toString('base64')}`;

/** The signing secret is returned when the endpoint is first set, and not again. */
export function setEndpoint(
  parts: EndpointParts,
  actor: Actor,
  channel: Channel,
  { url, ...options }: z.output<typeof endpointRequest>,
) {
  const { engine, secrets, partnerHttp } = parts;
  const fault = partnerHttp.faultOf(url);
  if (fault) throw invalidInput([{ path: 'url', message: fault }]);
  const { id: channelId, account } = channel;
  const names = endpointSecrets(channelId);
  const endpoint = { origin: new URL(url).origin, ...options };

  return engine.commit(async (work) => {
    await lockChannel(work.db, channel.id);
    const { db } = work;
    await db
      .insertInto('channelEndpoints')
      .values({ channelId, ...endpoint })
      .onConflict((conflict) => conflict.column('channelId').doUpdateSet({ ...endpoint, nextCallAt: now }))
      .execute();
    // A new address gets everything, with the closing of retired pairs: the same partner may be behind it.
    if ((await secrets.get(db, account, names.url)) !== url) {
      await db
        .updateTable('channelHotels')
        .set((eb) => ({ ariPosition: json([0]), ariResets: eb('ariResets', '+', 1) }))
        .where('channelId', '=', channelId)
        .where('ariPosition', 'is not', null)
        .execute();
      await db
        .updateTable('channelEndpoints')
        .set({ testEventId: null })
        .where('channelId', '=', channelId)
        .execute();
    }
    await secrets.put(db, account, names.url, url);
    const signingSecret = (await secrets.get(db, account, names.signing)) ? undefined : newSigningSecret();
    if (signingSecret) await secrets.put(db, account, names.signing, signingSecret);

    for (const { hotel, property: propertyId } of channel.hotels) {
      // What was backing off from the old address need not wait any longer.
      await replayRuns(work, { key: feedKey({ channelId, hotel }), state: 'waiting' });
      await startAriPushes(work, { account, propertyId });
    }
    await audit(db, actor, 'channel.endpoint_set', account, { id: channelId, ...endpoint });
    return { ...endpoint, signingSecret };
  });
}

export async function dropEndpoint(work: Work, secrets: Secrets, { id, account }: Channel): Promise<void> {
  await work.db.deleteFrom('channelEndpoints').where('channelId', '=', id).execute();
  await secrets.erase(work.db, account, ...Object.values(endpointSecrets(id)));
  await work.signal(channelChanged(id));
}

export function removeEndpoint(
  { engine, secrets }: EndpointParts,
  actor: Actor,
  channel: Channel,
): Promise<void> {
  return engine.commit(async (work) => {
    await lockChannel(work.db, channel.id);
    await dropEndpoint(work, secrets, channel);
    await audit(work.db, actor, 'channel.endpoint_removed', channel.account, { id: channel.id });
  });
}

/** For `overlapSeconds`, messages are signed with the old secret as well as the new one. */
export function rotateSigningSecret(
  { engine, secrets }: EndpointParts,
  actor: Actor,
  { id, account }: Channel,
  overlapSeconds: number,
) {
  const names = endpointSecrets(id);
  return engine.commit(async ({ db }) => {
    await db
      .updateTable('channelEndpoints')
      .set({ oldSecretUntil: fromNow(overlapSeconds * 1000) })
      .where('channelId', '=', id)
      .execute();
    const old = await secrets.get(db, account, names.signing);
    if (!old) throw notFound(`endpoint for the channel ${id}`);
    const signingSecret = newSigningSecret();
    await secrets.put(db, account, names.oldSigning, old);
    await secrets.put(db, account, names.signing, signingSecret);
    await audit(db, actor, 'channel.secret_rotated', account, { id, overlapSeconds });
    return { signingSecret };
  });
}
