import type { z } from 'zod';

type Issue = z.core.$ZodRawIssue;

const TYPES: Record<string, string | undefined> = {
  string: 'text',
  number: 'a number',
  int: 'a whole number',
  boolean: 'true or false',
  array: 'a list',
  object: 'an object',
  record: 'an object',
};

function tooBig({ origin, maximum, inclusive, input }: z.core.$ZodRawIssue<z.core.$ZodIssueTooBig>): string {
  if (Array.isArray(input)) return `has ${input.length} entries; the limit is ${maximum}`;
  if (origin === 'string') return `must have at most ${maximum} characters`;
  return `must be ${inclusive ? 'at most' : 'less than'} ${maximum}`;
}

function tooSmall({ origin, minimum, inclusive }: z.core.$ZodRawIssue<z.core.$ZodIssueTooSmall>): string {
  if (origin !== 'array' && origin !== 'string')
    return `must be ${inclusive ? 'at least' : 'more than'} ${minimum}`;
  if (minimum === 1) return 'must not be empty';
  return `must have at least ${minimum} ${origin === 'array' ? 'entries' : 'characters'}`;
}

/** Words for a fault whose schema has none of its own. The validator's defaults speak of its types. */
export function inPlainWords(issue: Issue): string | undefined {
  const { code, input } = issue;
  if (input === undefined) return 'is required';
  if (code === 'too_big') return tooBig(issue);
  if (code === 'too_small') return tooSmall(issue);
  if (code === 'invalid_value') return `must be one of ${issue.values.map(String).join(', ')}`;
  if (code !== 'invalid_type') return undefined;
  // Parsing has rounded the number already, so two ids could have become one.
  if (issue.expected === 'string' && typeof input === 'number' && input > Number.MAX_SAFE_INTEGER)
    return 'has too many digits for a JSON number, which would lose some. Send it as text, in quotes';
  return `must be ${TYPES[issue.expected] ?? `of the type ${issue.expected}`}`;
}
