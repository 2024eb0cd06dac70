import type { FastifyRequest } from 'fastify';
import { z } from 'zod';
import type { World } from '../world.ts';
import { queryOf } from './input.ts';

const pagingSchema = z.object({
  pageNumber: z.coerce.number().int().min(1).default(1),
  pageSize: z.coerce.number().int().min(1).max(200).default(20),
});

/** The requested page as `{<plural>, count}`, or nothing (a 204) when it is empty. */
export function pageOf<Item>(
  { settings }: World,
  request: FastifyRequest,
  list: { plural: string; items: Item[]; view: (item: Item) => object },
): object | undefined {
  const { pageNumber, pageSize } = queryOf(request, pagingSchema);
  const page = list.items.slice((pageNumber - 1) * pageSize, pageNumber * pageSize);
  if (page.length === 0 && settings.emptyListsAre204) return undefined;
  return { [list.plural]: page.map((item) => list.view(item)), count: list.items.length };
}
