import type { z } from 'zod';
import { inPlainWords } from './plain-words.ts';

export interface FieldError {
  path: string;
  message: string;
}

/** A request or command that cannot be carried out. The message is written for whoever sent it. */
export class Refusal extends Error {
  readonly status: number;
  readonly code: string;
  readonly errors: FieldError[] | undefined;

  constructor(status: number, code: string, message: string, errors?: FieldError[]) {
    super(message);
    this.status = status;
    this.code = code;
    this.errors = errors;
  }
}

const MAX_FIELD_ERRORS = 100;

export function invalidInput(errors: FieldError[]): Refusal {
  const [first] = errors;
  const others = errors.length > 1 ? ` (and ${errors.length - 1} more)` : '';
  const message = `${first?.path ? `${first.path}: ` : ''}${first?.message}${others}`;
  return new Refusal(422, 'invalid_input', message, errors.slice(0, MAX_FIELD_ERRORS));
}

export function notFound(what: string): Refusal {
  return new Refusal(404, 'not_found', `There is no ${what}.`);
}

export function checkInput<Schema extends z.ZodType>(schema: Schema, input: unknown) {
  const { data, error } = schema.safeParse(input, { error: inPlainWords });
  const errors: FieldError[] =
    error?.issues.map(({ path, message }) => ({ path: path.join('.'), message })) ?? [];
  return { value: data, errors };
}

/** Parses input from outside, or throws the refusal that names every bad field. */
export function parseInput<Schema extends z.ZodType>(schema: Schema, input: unknown): z.output<Schema> {
  const { value, errors } = checkInput(schema, input);
  if (errors.length > 0) throw invalidInput(errors);
  return value as z.output<Schema>;
}

export function messageOf(error: unknown): string {
  // A refused connection to a host with several addresses has no message of its own.
  if (error instanceof AggregateError && !error.message) return messageOf(error.errors[0]);
  return error instanceof Error ? error.message : String(error);
}
