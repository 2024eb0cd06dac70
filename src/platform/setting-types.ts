import { isAbsolute } from 'node:path';
import { z } from 'zod';

export const splitList = (text: string) => text.split(/[\s,]+/).filter(Boolean);

export function wholeNumber(min: number, max: number, fallback: number) {
  return z
    .string()
    .refine((text) => /^\d+$/.test(text) && Number(text) >= min && Number(text) <= max, {
      error: `must be a whole number from ${min} to ${max}`,
    })
    .transform(Number)
    .default(fallback);
}

export function oneOf<const Values extends readonly [string, ...string[]]>(
  values: Values,
  fallback: Values[number],
) {
  const choice = z.enum(values, { error: `must be one of ${values.join(', ')}` });
  const inAnyCase = (given: string) =>
    values.find((value) => value.toLowerCase() === given.toLowerCase()) ?? given;
  return z.string().default(fallback).transform(inAnyCase).pipe(choice);
}

/** Paths by name, from `partner=/srv/partner,results=/srv/results`. */
export const namedFolders = z
  .string()
  .default('')
  .transform((text, context): ReadonlyMap<string, string> => {
    const folders = new Map<string, string>();
    for (const entry of text.split(',').filter((part) => part.trim())) {
      const [, name = '', path = ''] = /^([\w-]+) *= *(.+)$/.exec(entry.trim()) ?? [];
      if (!isAbsolute(path))
        context.addIssue('must be names with absolute paths, such as partner=/srv/partner,results=/srv/out');
      else if (folders.has(name)) context.addIssue(`has the name "${name}" twice`);
      folders.set(name, path);
    }
    return folders;
  });
