import { type RawBuilder, type Selectable, sql } from 'kysely';
import { z } from 'zod';
import type { Database, Tables } from '../../../platform/database/database.ts';
import { line, partnerCode, uuid } from '../../../platform/fields.ts';
import { type Page, pageQuery, toPage } from '../../../platform/page.ts';
import { notFound } from '../../../platform/refusal.ts';
import { DIRECTIONS, OMISSIONS } from './tables.ts';

const summary = z.object({
  id: z.string(),
  at: z.date(),
  direction: z
    .enum(DIRECTIONS)
    .describe("`in`: a request to the gateway. `out`: a call to the partner's endpoint"),
  type: z.string().describe('A route such as `POST /v1/bookings`, or a type such as `booking.synced`'),
  channel: z
    .string()
    .nullable()
    .describe('Null: the key has several channels, and the request named no hotel of theirs'),
  hotel: z.string().nullable(),
  bookingNumbers: z.array(z.string()).describe("The partner's own"),
  messageId: z.string().nullable().describe("A request's `x-request-id`, or a delivery's `webhook-id`"),
  status: z.number().nullable().describe('The HTTP status. Null: no answer came'),
  code: z.string().nullable().describe('The problem code of a refused request'),
  error: z.string().nullable().describe('Null: it was accepted'),
  warning: z.string().nullable().describe('It was accepted with this remark'),
  durationMs: z.number(),
});

export const messageSchema = summary.meta({ id: 'Message' });

export const wholeMessageSchema = summary
  .extend({
    request: z.string().nullable().describe('The body, masked. A long one is cut, and ends in "…"'),
    response: z.string().nullable().describe("The answer's body, likewise"),
    omitted: z.enum(OMISSIONS).nullable().describe('Why a body is missing'),
  })
  .meta({ id: 'WholeMessage' });

export type LoggedMessage = z.output<typeof messageSchema>;
export type WholeMessage = z.output<typeof wholeMessageSchema>;

export const messageQuery = z.strictObject({
  hotel: partnerCode.optional(),
  bookingNumber: partnerCode.optional().describe("The partner's own"),
  direction: z.enum(DIRECTIONS).optional(),
  failed: z.stringbool().optional().describe('`true`: only refused requests and failed deliveries'),
  ...pageQuery(z.tuple([z.iso.datetime(), z.int()])),
});

export const operatorMessageQuery = messageQuery.extend({
  account: line(64).optional(),
  channel: uuid.optional(),
});

type Query = z.output<typeof operatorMessageQuery> & {
  /** As `hotel`, but with the messages that name none. */
  mayBeOfHotel?: string;
  /** If no message has `bookingNumber` as it is written, tries any letter case. That is slow, so name a channel or an account. */
  inAnyCase?: boolean;
};

/** An operator sees everything. A key or an account sees what concerns its own channels. */
export type Reader = 'operator' | { keyId: string } | { account: string };

async function channelsOf(db: Database, reader: Reader): Promise<string[] | undefined> {
  if (reader === 'operator') return undefined;
  const channels = db.selectFrom('channels').select('id');
  const rows = await ('account' in reader
    ? channels.where('account', '=', reader.account)
    : channels
        .innerJoin('apiKeyChannels', 'channelId', 'id')
        .where('keyId', '=', reader.keyId)
        .where('active', '=', true)
  ).execute();
  return rows.map(({ id }) => id);
}

const COLUMNS = [
  ...(['id', 'at', 'direction', 'type', 'channelId', 'sharedBy', 'hotel', 'bookingNumbers'] as const),
  ...(['messageId', 'status', 'code', 'error', 'warning', 'durationMs'] as const),
];

type Row = Pick<Selectable<Tables['messages']>, (typeof COLUMNS)[number]>;

const NEWEST_FIRST = sql`at desc, id desc`;

const NOT_SHOWN = 'The reason is not shown, because the message is about other hotels too.';

const isAllOwn = ({ sharedBy }: Row, own: string[] | undefined) =>
  !own || !sharedBy || sharedBy.every((id) => own.includes(id));

function present(row: Row, own: string[] | undefined): LoggedMessage {
  const { id, channelId, sharedBy: _, error, warning, ...rest } = row;
  const shown = (reason: string | null) => (reason === null || isAllOwn(row, own) ? reason : NOT_SHOWN);
  return { id: String(id), ...rest, channel: channelId, error: shown(error), warning: shown(warning) };
}

/**
 * Use it with an order that begins with `channel_id`. Given `=`, Postgres may walk through all channels' messages
 * by age, and for a quiet channel that is the whole log.
 */
export const isOfChannel = (id: RawBuilder<unknown>) => sql<boolean>`channel_id between ${id} and ${id}`;

function selectMatching(db: Database, query: Query) {
  const { hotel, direction, bookingNumber, failed, cursor, mayBeOfHotel } = query;
  let rows = db
    .selectFrom('messages')
    .select(COLUMNS)
    .where((eb) => eb.and({ hotel, direction }))
    .orderBy(NEWEST_FIRST)
    .limit(query.limit + 1);
  if (bookingNumber && query.inAnyCase)
    rows = rows.where(sql<boolean>`lower(${bookingNumber}) in (select lower(unnest(booking_numbers)))`);
  else if (bookingNumber)
    rows = rows.where(sql<boolean>`booking_numbers <> '{}' and booking_numbers @> array[${bookingNumber}]`);
  if (mayBeOfHotel) rows = rows.where(sql<boolean>`coalesce(hotel = ${mayBeOfHotel}, true)`);
  if (failed !== undefined) rows = rows.where('error', failed ? 'is not' : 'is', null);
  if (cursor) rows = rows.where(sql<boolean>`(at, id) < (${cursor[0]}::timestamptz, ${cursor[1]}::bigint)`);
  return rows;
}

async function findPage(db: Database, reader: Reader, query: Query): Promise<Page<LoggedMessage>> {
  const own = await channelsOf(db, reader);
  const { account, channel, limit } = query;
  const wanted = [own, account ? await channelsOf(db, { account }) : undefined, channel && [channel]]
    .filter((ids) => Array.isArray(ids))
    .reduce<string[] | undefined>((both, ids) => both?.filter((id) => ids.includes(id)) ?? ids, undefined);

  const matching = selectMatching(db, query);
  const ofEach = matching
    .where(isOfChannel(sql`wanted.channel`))
    .clearOrderBy()
    .orderBy(sql`channel_id desc, ${NEWEST_FIRST}`);
  const ofChannels =
    query.bookingNumber && !query.inAnyCase
      ? sql`(${matching.where(sql<boolean>`channel_id = any(${wanted})`)})`
      : sql`select found.* from unnest(${wanted}::uuid[]) wanted(channel), lateral ${ofEach} found`;
  const unattributed = matching
    .where(sql<boolean>`channel_id is null and shared_by is not null and shared_by && ${wanted}::uuid[]`)
    .where(own ? sql<boolean>`shared_by <@ ${own}::uuid[]` : sql<boolean>`true`);
  const both = sql<Row>`${ofChannels} union all ${unattributed} order by ${NEWEST_FIRST} limit ${limit + 1}`;
  return toPage(
    wanted ? (await both.execute(db)).rows : await matching.execute(),
    limit,
    ({ at, id }) => [at, id],
    (row) => present(row, own),
  );
}

/** Newest first. */
export async function listMessages(db: Database, reader: Reader, query: Query): Promise<Page<LoggedMessage>> {
  if (!query.bookingNumber || !query.inAnyCase) return findPage(db, reader, query);
  // Only an exact number has an index. The cursor is left out, so that all pages of a search are of one kind.
  const exact = await findPage(db, reader, { ...query, inAnyCase: false, cursor: undefined, limit: 1 });
  return findPage(db, reader, { ...query, inAnyCase: exact.items.length === 0 });
}

async function withBodies(db: Database, own: string[] | undefined, ids: string[]): Promise<WholeMessage[]> {
  const rows = await db
    .selectFrom('messages')
    .select([...COLUMNS, 'request', 'response', 'omitted'])
    .where(sql<boolean>`id = any(${ids}::bigint[])`)
    .orderBy(NEWEST_FIRST)
    .execute();
  return rows.flatMap(({ request, response, omitted, ...row }): WholeMessage[] => {
    if (row.channelId ? own?.includes(row.channelId) === false : !isAllOwn(row, own)) return [];
    const bodies = isAllOwn(row, own)
      ? { request, response, omitted }
      : { request: null, response: null, omitted: 'shared' as const };
    return [{ ...present(row, own), ...bodies }];
  });
}

export async function getMessage(db: Database, reader: Reader, id: string): Promise<WholeMessage> {
  const [message] = /^\d{1,15}$/.test(id) ? await withBodies(db, await channelsOf(db, reader), [id]) : [];
  if (!message) throw notFound(`message ${id}`);
  return message;
}

/** As `listMessages`, with the bodies. */
export async function listWholeMessages(
  db: Database,
  reader: Reader,
  query: Query,
): Promise<Page<WholeMessage>> {
  const { items, next } = await listMessages(db, reader, query);
  const ids = items.map(({ id }) => id);
  return { items: ids.length > 0 ? await withBodies(db, await channelsOf(db, reader), ids) : [], next };
}
