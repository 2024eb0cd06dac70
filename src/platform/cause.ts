import { maskCards } from './card-masking.ts';
import { redactText } from './log.ts';
import { messageOf } from './refusal.ts';

const DEEPEST_CAUSE = 3;

function sanitised(error: unknown, depth: number): Error {
  const copy = new Error(maskCards(redactText(messageOf(error))));
  if (!(error instanceof Error)) return copy;
  copy.name = error.name;
  if ('code' in error && typeof error.code === 'string') Object.assign(copy, { code: error.code });
  if (error.cause instanceof Error && depth < DEEPEST_CAUSE) copy.cause = sanitised(error.cause, depth + 1);
  return copy;
}

/**
 * Gives our error a cause that is safe to log. A library's error contains the whole request, with its token
 * and body, so only the name, the code and the masked message are kept.
 */
export function causedBy<Ours extends Error>(cause: unknown, error: Ours): Ours {
  error.cause = sanitised(cause, 1);
  return error;
}
