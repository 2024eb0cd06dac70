import type { z } from 'zod';

/** A 4xx answer. Without messages it has no body, as with apaleo's 401, 403 and 404. */
export class Refusal extends Error {
  readonly status: number;
  readonly messages: string[];

  constructor(status: number, ...messages: string[]) {
    super(messages.join(' '));
    this.status = status;
    this.messages = messages;
  }
}

export function refuseIfAny(problems: string[]): void {
  if (problems.length > 0) throw new Refusal(422, ...problems);
}

export function found<T>(value: T | undefined, ...messages: string[]): T {
  if (value === undefined) throw new Refusal(404, ...messages);
  return value;
}

export function validated<T>(
  schema: z.ZodType<T>,
  input: unknown,
  formatField = (field: string) => field,
): T {
  const result = schema.safeParse(input);
  if (result.success) return result.data;
  const messages = result.error.issues.map(({ path, message }) => {
    const field = path.map((part) =>
      typeof part === 'number' ? `[${part}]` : `.${formatField(String(part))}`,
    );
    return path.length > 0 ? `${field.join('').replace(/^\./, '')}: ${message}` : message;
  });
  throw new Refusal(422, ...messages);
}
