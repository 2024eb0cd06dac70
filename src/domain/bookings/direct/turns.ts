import pLimit, { type LimitFunction } from 'p-limit';
import type { PropertyRef } from '../../ari/tables.ts';

const queues = new Map<string, LimitFunction>();

/**
 * Runs one property's sales one after another. They would anyway wait for its lock in the database, and each
 * would occupy a connection that other hotels need.
 */
export async function inTurn<Result>(
  { account, propertyId }: PropertyRef,
  sell: () => Promise<Result>,
): Promise<Result> {
  const name = `${account}:${propertyId}`;
  const queue = queues.get(name) ?? pLimit(1);
  queues.set(name, queue);
  return queue(sell);
}
