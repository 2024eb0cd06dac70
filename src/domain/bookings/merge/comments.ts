const linesOf = (text: string | undefined) => text?.split(/\r?\n/).filter((line) => line.trim() !== '') ?? [];

/**
 * Merges a comment line by line. What the front desk has written stays, and a line that it has removed does not
 * come back. Returns an empty text if no line is left.
 */
export function mergeComment(
  bases: (string | undefined)[],
  wanted: string | undefined,
  desks: string | undefined,
): string {
  if (desks === undefined || bases.includes(desks)) return wanted ?? '';
  const [before, ours] = [bases.map(linesOf), linesOf(wanted)];
  const known = new Set([...before.flat(), ...ours].map((line) => line.trim()));
  const sentences = [...known].filter((line) => line.endsWith('.'));
  // The front desk may have typed on after one of our sentences.
  const theirs = linesOf(desks).flatMap((line) => {
    const start = known.has(line.trim())
      ? undefined
      : sentences.find((sentence) => line.startsWith(`${sentence} `));
    return start ? [start, line.slice(start.length).trim()] : line.trim();
  });
  const wasRemoved = (line: string) =>
    before.every((base) => base.includes(line)) && !theirs.includes(line.trim());
  return [...ours.filter((line) => !wasRemoved(line)), ...theirs.filter((line) => !known.has(line))].join(
    '\n',
  );
}
