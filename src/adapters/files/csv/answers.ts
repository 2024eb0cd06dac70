import type { CsvOptions } from './options.ts';
import { plainWord } from './words.ts';

/** Puts new answers over those that were remembered. A column that is named anew loses its old meaning. */
export function mergeAnswers(remembered: CsvOptions, given: CsvOptions, headings: string[]): CsvOptions {
  const named = new Set([...Object.values(given.columns ?? {}), ...(given.ignored ?? [])].map(plainWord));
  // Headings that differ only in their accents have the same layout, so a remembered one may be absent.
  const present = new Set(headings.map(plainWord));
  const isKept = (label: string) =>
    !named.has(plainWord(label)) && (/^#\d+$/.test(label) || present.has(plainWord(label)));
  const columns = Object.entries(remembered.columns ?? {}).filter(([, label]) => isKept(label));
  const values = [...(remembered.values ?? []), ...(given.values ?? [])];
  return {
    ...remembered,
    sheet: given.sheet,
    columns: { ...Object.fromEntries(columns), ...given.columns },
    ignored: [...(remembered.ignored?.filter(isKept) ?? []), ...(given.ignored ?? [])],
    defaults: { ...remembered.defaults, ...given.defaults },
    values: [
      ...new Map(values.map((value) => [`${value.column} ${value.text.toLowerCase()}`, value])).values(),
    ],
  };
}
