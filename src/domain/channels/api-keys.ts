import { sql } from 'kysely';
import { v7 as uuid } from 'uuid';
import type { z } from 'zod';
import { type Actor, audit } from '../../platform/database/audit.ts';
import { type Database, fromNow, lock } from '../../platform/database/database.ts';
import { type Page, toPage } from '../../platform/page.ts';
import { invalidInput, notFound, Refusal } from '../../platform/refusal.ts';
import { hashToken, newToken } from '../../platform/tokens.ts';
import type { ApiKey, apiKeyChange, apiKeyRequest, Channel } from './schemas.ts';

const KEYS_SHOWN = 100;

type KeyRequest = z.output<typeof apiKeyRequest>;

export const keyIsValid = sql<boolean>`(api_keys.expires_at is null or api_keys.expires_at > statement_timestamp())`;

/** A hotel code must name one hotel under each key. Call it after changing a key's channels or a channel's hotels. */
export async function requireDistinctHotels(db: Database, channelIds: string[]): Promise<void> {
  // Two changes that are each valid could clash with one another, so they are checked one at a time.
  await lock(db, 'api-key-hotels');
  const clash = await db
    .selectFrom('apiKeys')
    .innerJoin('apiKeyChannels', 'apiKeyChannels.keyId', 'apiKeys.id')
    .innerJoin('channelHotels', 'channelHotels.channelId', 'apiKeyChannels.channelId')
    .select(['apiKeys.name', 'hotel'])
    .where(keyIsValid)
    .where('apiKeys.id', 'in', (eb) =>
      eb.selectFrom('apiKeyChannels').select('keyId').where('channelId', 'in', channelIds),
    )
    .groupBy(['apiKeys.id', 'hotel'])
    .having((eb) => eb.fn.countAll(), '>', 1)
    .executeTakeFirst();
  if (!clash) return;
  const message = `Under the key "${clash.name}", two channels would use the hotel code ${clash.hotel}. Give one of them another code.`;
  throw new Refusal(409, 'hotel_code_taken', message);
}

/** Tells the readers of a key's feed that a channel may be joining it. */
export const keyChannelsLock = (keyId: string) => `api-key-channels:${keyId}`;

async function setChannels(db: Database, keyId: string, wanted: string[]): Promise<void> {
  const rows = await db
    .selectFrom('channels')
    .select('id')
    .where('id', 'in', wanted)
    .where('removedAt', 'is', null)
    .execute();
  const known = new Set(rows.map((row) => row.id));
  const unknown = wanted.flatMap((id, index) =>
    known.has(id) ? [] : [{ path: `channels.${index}`, message: 'is no channel' }],
  );
  if (unknown.length > 0) throw invalidInput(unknown);

  await lock(db, keyChannelsLock(keyId));
  // The channels that stay keep their `joinedVersion`.
  await db
    .deleteFrom('apiKeyChannels')
    .where('keyId', '=', keyId)
    .where('channelId', 'not in', wanted)
    .execute();
  await db
    .insertInto('apiKeyChannels')
    .values(rows.map(({ id }) => ({ keyId, channelId: id })))
    .onConflict((conflict) => conflict.doNothing())
    .execute();
  await requireDistinctHotels(db, wanted);
}

function selectKeys(db: Database) {
  const channels = sql<
    string[]
  >`array(select channel_id::text from api_key_channels where key_id = api_keys.id order by 1)`;
  return db
    .selectFrom('apiKeys')
    .select([
      'id',
      'name',
      channels.as('channels'),
      'requestsPerMinute',
      'createdAt',
      'expiresAt',
      'lastUsedAt',
    ])
    .where(keyIsValid);
}

async function readKey(db: Database, id: string): Promise<ApiKey> {
  const key = await selectKeys(db).where('id', '=', id).executeTakeFirst();
  if (!key) throw notFound(`valid API key ${id}`);
  return key;
}

/** Changes to one key run one at a time, so that none reads values that another is replacing. */
async function lockKey(db: Database, id: string): Promise<ApiKey> {
  await db.selectFrom('apiKeys').select('id').where('id', '=', id).forNoKeyUpdate().execute();
  return readKey(db, id);
}

/** Returns the account that owns all of the key's channels. A key for several accounts has no owner. */
async function ownerOf(db: Database, key: ApiKey): Promise<string | undefined> {
  const accounts = await db
    .selectFrom('channels')
    .select('account')
    .distinct()
    .where('id', 'in', db.selectFrom('apiKeyChannels').select('channelId').where('keyId', '=', key.id))
    .limit(2)
    .execute();
  return accounts.length === 1 ? accounts[0]?.account : undefined;
}

async function auditKey(db: Database, actor: Actor, action: string, key: ApiKey, details: object = {}) {
  await audit(db, actor, action, (await ownerOf(db, key)) ?? null, {
    id: key.id,
    name: key.name,
    ...details,
  });
}

export async function listApiKeys(
  db: Database,
  query: { channel?: string | undefined; limit: number; cursor?: string | undefined },
): Promise<Page<ApiKey>> {
  let keys = selectKeys(db)
    .orderBy('id')
    .limit(query.limit + 1);
  if (query.cursor) keys = keys.where('id', '>', query.cursor);
  if (query.channel) {
    keys = keys.where(
      'id',
      'in',
      db.selectFrom('apiKeyChannels').select('keyId').where('channelId', '=', query.channel),
    );
  }
  return toPage(
    await keys.execute(),
    query.limit,
    (key) => key.id,
    (key) => key,
  );
}

/** A channel's keys as its hotel may see them: nothing about the other channels that they open. */
export async function keysOfChannel(db: Database, channel: Pick<Channel, 'id' | 'account'>) {
  const { items } = await listApiKeys(db, { channel: channel.id, limit: KEYS_SHOWN });
  return Promise.all(
    items.map(async (key) => {
      const { id, createdAt, expiresAt, lastUsedAt } = key;
      return { id, createdAt, expiresAt, lastUsedAt, isOwn: (await ownerOf(db, key)) === channel.account };
    }),
  );
}

/** Skips a key that is being changed, so that it neither waits nor deadlocks. */
export async function markKeysUsed(db: Database, ids: string[]): Promise<void> {
  if (ids.length === 0) return;
  await sql`
    update api_keys set last_used_at = now()
    where id in (select id from api_keys where id = any(${ids}) for no key update skip locked)
  `.execute(db);
}

/** The key itself is returned here and nowhere else. */
export async function issueApiKey(db: Database, { name, channels, requestsPerMinute }: KeyRequest) {
  const [id, apiKey] = [uuid(), newToken('agk_')];
  await db
    .insertInto('apiKeys')
    .values({ id, name, requestsPerMinute, tokenHash: hashToken(apiKey) })
    .execute();
  if (channels.length > 0) await setChannels(db, id, channels);
  return { ...(await readKey(db, id)), apiKey };
}

/**
 * For messages that come without a key, such as Kafka's records. The formats and the message log find a sender's
 * hotels by its key. This one has expired from the start, so it opens no route and is in no list.
 */
export async function issueInternalKey(db: Database, channelId: string, name: string): Promise<string> {
  const { id } = await issueApiKey(db, { name, channels: [channelId], requestsPerMinute: null });
  await expire(db, id, 0);
  return id;
}

export function createApiKey(pool: Database, actor: Actor, request: KeyRequest) {
  return pool.transaction().execute(async (db) => {
    const key = await issueApiKey(db, request);
    await auditKey(db, actor, 'api_key.created', key, request);
    return key;
  });
}

export function changeApiKey(
  pool: Database,
  actor: Actor,
  id: string,
  change: z.output<typeof apiKeyChange>,
) {
  return pool.transaction().execute(async (db) => {
    const { channels, requestsPerMinute } = change;
    const key = await lockKey(db, id);
    if (channels) await setChannels(db, id, channels);
    if (requestsPerMinute !== undefined)
      await db.updateTable('apiKeys').set({ requestsPerMinute }).where('id', '=', id).execute();
    await auditKey(db, actor, 'api_key.changed', key, change);
    return readKey(db, id);
  });
}

async function expire(db: Database, id: string, afterMs: number): Promise<ApiKey> {
  const key = await lockKey(db, id);
  await db
    .updateTable('apiKeys')
    .set({ expiresAt: sql`least(expires_at, ${fromNow(afterMs)})` })
    .where('id', '=', id)
    .execute();
  return key;
}

/** A hotel gets "not found" for a key that also covers another account's channel. */
async function lockOwnKey(db: Database, id: string, account: string): Promise<ApiKey> {
  const key = await lockKey(db, id);
  if ((await ownerOf(db, key)) !== account) throw notFound(`valid API key ${id}`);
  return key;
}

/**
 * Issues a new key. The old one stays valid for `overlapSeconds`. With `account`, that account must own the
 * key and not have replaced it yet, so that a form sent twice does not create a valid key that nobody has
 * seen.
 */
export function rotateApiKey(
  pool: Database,
  actor: Actor,
  id: string,
  overlapSeconds: number,
  account?: string,
) {
  return pool.transaction().execute(async (db) => {
    if (account && (await lockOwnKey(db, id, account)).expiresAt)
      throw new Refusal(409, 'key_replaced', 'This key has been replaced already.');
    const old = await expire(db, id, overlapSeconds * 1000);
    const successor = await issueApiKey(db, old);
    // The partner goes on with its cursor, and need not get all ARI again.
    await sql`
      update api_key_channels own set joined_version = old.joined_version from api_key_channels old
      where own.key_id = ${successor.id} and (old.key_id, old.channel_id) = (${id}, own.channel_id)`.execute(
      db,
    );
    await auditKey(db, actor, 'api_key.rotated', old, { successor: successor.id, overlapSeconds });
    return successor;
  });
}

export function revokeApiKey(pool: Database, actor: Actor, id: string, account?: string): Promise<void> {
  return pool.transaction().execute(async (db) => {
    // A hotel cannot create keys, so it may revoke only a key that it has replaced.
    if (account && !(await lockOwnKey(db, id, account)).expiresAt)
      throw new Refusal(409, 'key_not_replaced', 'Replace this key instead.');
    await auditKey(db, actor, 'api_key.revoked', await expire(db, id, 0));
  });
}
