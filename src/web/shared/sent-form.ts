import type { FastifyRequest } from 'fastify';
import { z } from 'zod';
import { hashContent } from '../../platform/content.ts';
import { Refusal } from '../../platform/refusal.ts';

const token = z.string().regex(/^[\w-]{16,64}$/);

/** The hidden fields that `Controls.form` adds. A script may post without them, and then acts at once and every time. */
const ownFields = z.object({
  /** New each time a form is shown. */
  formId: token.optional(),
  /** The version of what the form edits, when it was shown. */
  formVersion: token.optional(),
  /** Set by the answer to a question. */
  formConfirmed: z.literal('yes').optional(),
});

type SentForm = z.output<typeof ownFields>;

const sentForms = new WeakMap<FastifyRequest, SentForm>();

export const sentForm = (request: FastifyRequest): SentForm => sentForms.get(request) ?? {};

/** Takes those fields out of the body, so that no route has to know them. */
export function takeOwnFields(request: FastifyRequest): void {
  const { body } = request;
  if (typeof body !== 'object' || body === null) return;
  const { data } = ownFields.safeParse(body);
  if (!data) throw new Refusal(400, 'bad_request', 'That form arrived damaged, so nothing was changed.');
  sentForms.set(request, data);
  request.body = Object.fromEntries(
    Object.entries(body).filter(([name]) => !Object.hasOwn(ownFields.shape, name)),
  );
}

export const versionOf = (edited: unknown): string => hashContent([edited]).toString('base64url');

/** Whether `edited` has changed since the form was shown. */
export function isStale(request: FastifyRequest, edited: unknown): boolean {
  const { formVersion } = sentForm(request);
  return formVersion !== undefined && formVersion !== versionOf(edited);
}

/**
 * Refuses a form that was shown before `edited` last changed. Pass the same value as the form's `edits`.
 * `current` tells the user what is saved now. Show the form again with what was typed: sending that one saves.
 */
export function requireUnchanged(request: FastifyRequest, edited: unknown, current = ''): void {
  if (!isStale(request, edited)) return;
  const sentences = [
    'This was changed after you opened the page.',
    current,
    'What you typed is still below. Check it, and save again.',
  ];
  throw new Refusal(409, 'changed_meanwhile', sentences.filter(Boolean).join(' '));
}
