import { expect, it } from 'vitest';
import { hashContent } from '../../src/platform/content.ts';
import { bytesOf, hashOfRuns, jsonRuns } from '../../src/platform/json-runs.ts';

const night = { plan: 'Frühstück "€"', price: { amount: 99.5 }, ages: [3, 3, 3] };
const value = {
  z: [night, night, night, night, { plan: null }, night, night],
  a: [[], {}, [undefined], [0, 0, 0, 1]],
  left: undefined,
  at: new Date(0),
};

it('writes the same JSON and hash as the plain way does', () => {
  expect(JSON.parse(bytesOf(jsonRuns(value)).toString())).toEqual(JSON.parse(JSON.stringify(value)));
  expect(hashOfRuns(jsonRuns(value))).toEqual(hashContent(value));
});

it('keeps an entry that repeats only once', () => {
  expect(JSON.stringify(jsonRuns(Array(730).fill(night))).length).toBeLessThan(300);
});
