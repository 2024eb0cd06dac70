import type { FastifyRequest } from 'fastify';
import { z } from 'zod';
import { Refusal } from '../refusal.ts';
import { hashToken } from '../tokens.ts';

const hookParams = z.object({ token: z.string() });

/** apaleo does not sign its calls, so only the token in the URL proves that a call comes from apaleo. */
export async function subscriberOf<Found>(
  request: FastifyRequest,
  find: (tokenHash: Buffer) => Promise<Found | undefined>,
) {
  const found = await find(hashToken(hookParams.parse(request.params).token));
  if (!found) throw new Refusal(401, 'unauthorized', 'This address belongs to no subscription.');
  return found;
}

export function wrongSubscription(): Refusal {
  return new Refusal(
    403,
    'wrong_subscription',
    'The message is not about the account and property that this address serves.',
  );
}
