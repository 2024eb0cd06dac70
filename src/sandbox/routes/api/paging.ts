import type { FastifyRequest } from 'fastify';
import { z } from 'zod';
import type { World } from '../../models/world.ts';
import { queryOf } from './input.ts';

const pagingUpTo = (largest: number) =>
  z.object({
    pageNumber: z.coerce.number().int().min(1).default(1),
    pageSize: z.coerce.number().int().min(1).max(largest).default(20),
  });

const USUAL_PAGING = pagingUpTo(200);
export const LARGE_PAGING = pagingUpTo(500);

/** The requested page as `{<plural>, count}`, or nothing (a 204) when it is empty. */
export function pageOf<Item>(
  { settings }: World,
  request: FastifyRequest,
  list: { plural: string; items: Item[]; view: (item: Item) => object },
  paging = USUAL_PAGING,
): object | undefined {
  const { pageNumber, pageSize } = queryOf(request, paging);
  const page = list.items.slice((pageNumber - 1) * pageSize, pageNumber * pageSize);
  if (page.length === 0 && settings.emptyListsAre204) return undefined;
  return { [list.plural]: page.map((item) => list.view(item)), count: list.items.length };
}
