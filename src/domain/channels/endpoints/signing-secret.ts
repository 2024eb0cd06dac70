import { randomBytes } from 'node:crypto';
import { sql } from 'kysely';
import { endpointSecrets } from '../../../clients/partners/credentials.ts';
import type { Engine } from '../../../engine/work.ts';
import { type Actor, audit } from '../../../platform/database/audit.ts';
import { fromNow } from '../../../platform/database/database.ts';
import type { Secrets } from '../../../platform/database/secrets.ts';
import { notFound } from '../../../platform/refusal.ts';
import { hashToken } from '../../../platform/tokens.ts';
import type { Channel } from '../schemas.ts';

/** Each adds a signature to every message. The oldest are kept, since the partner is likeliest to have those. */
const MOST_OLDER_SECRETS = 8;

export const newSigningSecret = () => `whsec_${randomBytes(32).toString('base64')}`;

/**
 * For `overlapSeconds`, messages are also signed with every secret that was still in use. So a caller that lost
 * the answer can rotate again, and the secret that the partner has goes on working.
 */
export function rotateSigningSecret(
  { engine, secrets }: { engine: Engine; secrets: Secrets },
  actor: Actor,
  { id, account }: Channel,
  overlapSeconds: number,
  idempotencyKey?: string,
) {
  const names = endpointSecrets(id);
  const rotationKeyHash = idempotencyKey === undefined ? null : hashToken(idempotencyKey);
  return engine.commit(async ({ db }) => {
    const endpoint = await db
      .selectFrom('channelEndpoints')
      .select([
        'rotationKeyHash',
        sql<boolean | null>`old_secret_until > clock_timestamp()`.as('isOverlapping'),
      ])
      .where('channelId', '=', id)
      .forNoKeyUpdate()
      .executeTakeFirst();
    const present = await secrets.get(db, account, names.signing);
    if (!endpoint || !present) throw notFound(`endpoint for the channel ${id}`);
    if (rotationKeyHash && endpoint.rotationKeyHash?.equals(rotationKeyHash))
      return { signingSecret: present };

    if (endpoint.isOverlapping) {
      const older = (await secrets.get(db, account, names.olderSigning))?.split(' ') ?? [];
      const old = await secrets.get(db, account, names.oldSigning);
      await secrets.put(
        db,
        account,
        names.olderSigning,
        [...older, old].slice(0, MOST_OLDER_SECRETS).join(' '),
      );
    } else await secrets.erase(db, account, names.olderSigning);
    const signingSecret = newSigningSecret();
    await secrets.put(db, account, names.oldSigning, present);
    await secrets.put(db, account, names.signing, signingSecret);
    await db
      .updateTable('channelEndpoints')
      .set({ oldSecretUntil: fromNow(overlapSeconds * 1000), rotationKeyHash })
      .where('channelId', '=', id)
      .execute();
    await audit(db, actor, 'channel.secret_rotated', account, { id, overlapSeconds });
    return { signingSecret };
  });
}
