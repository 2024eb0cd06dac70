import { createHash } from 'node:crypto';

/** The same `name` gives the same draws. Each user has a stream of its own, so that timing cannot shift another's. */
export function seeded(...name) {
  let draws = 0;
  const share = () => createHash('sha256').update(`${name}:${draws++}`).digest().readUInt32BE() / 2 ** 32;
  const between = (least, most) => least + Math.floor(share() * (most - least + 1));
  return {
    between,
    chance: (probability) => share() < probability,
    pick: (choices) => choices[between(0, choices.length - 1)],
    shuffle: (items) =>
      items
        .map((item) => [share(), item])
        .sort(([a], [b]) => a - b)
        .map(([, item]) => item),
  };
}
