import { z } from 'zod';
import { ApaleoError, isNotFound } from './errors.ts';
import type { Answer, Call } from './transport.ts';

/** apaleo's documents disagree on the largest page; all of them allow this one. */
const PAGE_SIZE = 200;
const MAX_PAGES = 1000;

/** Sends a call for one account. It adds the access token and applies the rate limit. */
export type Send = (call: Call) => Promise<Answer>;

/** The options that a call needs if it must not take effect twice. */
export type Once = Required<Pick<Call, 'idempotencyKey' | 'sendBy'>>;

export const segment = encodeURIComponent;

export const unlessNotFound = (error: unknown): undefined => {
  if (!isNotFound(error)) throw error;
};

function read<Schema extends z.ZodType>(
  schema: Schema,
  { method, path }: Call,
  answer: Answer,
): z.output<Schema> {
  const result = schema.safeParse(answer.body);
  if (result.success) return result.data;
  const [issue] = result.error.issues;
  const fault = answer.body === undefined ? 'it is not JSON' : `${issue?.path.join('.')}: ${issue?.message}`;
  const message = `apaleo's answer to ${method} ${path} cannot be read: ${fault}`;
  throw new ApaleoError('unclear', 'apaleo_unreadable', message, answer);
}

/** apaleo's conventions for answers, lists and pages. */
export class Calls {
  readonly send: Send;

  constructor(send: Send) {
    this.send = send;
  }

  async one<Schema extends z.ZodType>(schema: Schema, call: Call): Promise<z.output<Schema>> {
    return read(schema, call, await this.send(call));
  }

  /** For calls whose "not found" is not documented: apaleo has both 404 and 204 for it. */
  async oneOrNone<Schema extends z.ZodType>(
    schema: Schema,
    call: Call,
  ): Promise<z.output<Schema> | undefined> {
    const answer = await this.send(call).catch(unlessNotFound);
    return !answer || answer.isEmpty ? undefined : read(schema, call, answer);
  }

  async list<Item>(
    plural: string,
    item: z.ZodType<Item>,
    call: Call,
  ): Promise<{ items: Item[]; count?: number | undefined }> {
    const answer = await this.send(call);
    const count = z.object({ count: z.number() }).safeParse(answer.body).data?.count;
    if (answer.isEmpty || count === 0) return { items: [] };
    // The webhook API does not wrap its list.
    if (Array.isArray(answer.body)) return { items: read(z.array(item), call, answer) };
    const { [plural]: items = [] } = read(z.object({ [plural]: z.array(item) }), call, answer);
    return { items, count };
  }

  async pages<Item>(
    plural: string,
    item: z.ZodType<Item>,
    path: string,
    filter: Call['query'] = {},
    pageSize = PAGE_SIZE,
  ): Promise<Item[]> {
    const all: Item[] = [];
    for (let pageNumber = 1; pageNumber <= MAX_PAGES; pageNumber++) {
      const query = { ...filter, pageNumber, pageSize };
      const { items, count } = await this.list(plural, item, { host: 'api', method: 'GET', path, query });
      all.push(...items);
      if (items.length === 0 || (items.length < pageSize && all.length >= (count ?? 0))) return all;
    }
    throw new ApaleoError('refused', 'apaleo_unreadable', `apaleo's list at ${path} does not end.`);
  }
}
