/** Makes spellings of a word equal: it drops case, accents, spaces and punctuation. */
export const plainWord = (text: string) =>
  text
    .slice(0, 200)
    .normalize('NFKD')
    .toLowerCase()
    .replaceAll('ß', 'ss')
    .replace(/[^\p{L}\p{N}]/gu, '');

/** Turns lists of words, separated by commas, into a map from each plain word to the name of its list. */
export function wordMap<Name extends string>(lists: Partial<Record<Name, string>>): Map<string, Name> {
  const entries = Object.entries(lists) as [Name, string][];
  return new Map(
    entries.flatMap(([name, list]) =>
      list.split(',').flatMap((word) => {
        // Germans write "ue" where they have no "ü".
        const respelt = word.replace(/[äöü]/gi, '$&e');
        return [[plainWord(word), name] as const, [plainWord(respelt), name] as const];
      }),
    ),
  );
}
