import fc from 'fast-check';
import { expect, it } from 'vitest';
import { splitPush } from '../../../src/domain/ari/pushes/split-push.ts';

const tricky = fc.string({ unit: fc.constantFrom(...'"\\,[]{}: é😀', 'timeSlices'), maxLength: 6 });
const value = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 3 },
    tricky,
    fc.jsonValue({ maxDepth: 1 }),
    fc.array(tie('value'), { maxLength: 3 }),
    fc.dictionary(tricky, tie('value'), { maxKeys: 3 }),
  ),
})).value;
const otherFields = fc.array(
  fc.tuple(
    tricky.filter((key) => key !== 'timeSlices'),
    value,
  ),
  { maxLength: 3 },
);

async function split(text: string, chunkSize: number) {
  const body = Buffer.from(text);
  const chunks = Array.from({ length: Math.ceil(body.length / chunkSize) }, (_, index) =>
    body.subarray(index * chunkSize, (index + 1) * chunkSize),
  );
  const slices: string[] = [];
  const { envelope, foundList } = await splitPush(chunks, (more) => void slices.push(...more));
  expect((await splitPush(chunks)).envelope.toString()).toBe(envelope.toString());
  return { slices, envelope: envelope.toString(), foundList };
}

it('reads any push as JSON.parse does, wherever its chunks end', async () => {
  const pushes = fc.record({
    before: otherFields,
    after: otherFields,
    slices: fc.array(value, { maxLength: 6 }),
    key: fc.constantFrom('"timeSlices"', '"time\\u0053lices"'),
    space: fc.constantFrom('', ' ', '\t'),
    chunkSize: fc.oneof(fc.integer({ min: 1, max: 40 }), fc.constant(65_536)),
  });
  await fc.assert(
    fc.asyncProperty(pushes, async ({ before, after, slices, key, space, chunkSize }) => {
      const write = (part: unknown) => JSON.stringify(part, null, space);
      const field = (pair: unknown[]) => pair.map(write).join(`${space}:${space}`);
      const list = `${key}${space}:${space}[${space}${slices.map(write).join(`${space},`)}]`;
      const text = `{${[...before.map(field), list, ...after.map(field)].join(`,${space}`)}}`;

      const parts = await split(text, chunkSize);
      const whole = JSON.parse(text);
      expect(parts.foundList).toBe(true);
      expect(parts.slices.map((part) => JSON.parse(part))).toEqual(whole.timeSlices);
      expect(JSON.parse(parts.envelope)).toEqual({ ...whole, timeSlices: [] });
    }),
    { seed: 20_270_309, numRuns: 500 },
  );
});

it('leaves an envelope that does not parse when a push is cut off anywhere', async () => {
  const text = '{"accountId":"A","timeSlices":[{"a":"]}"},{"b":[1,2]}],"propertyId":"B"}';
  for (let length = 1; length < text.length; length++) {
    const { envelope } = await split(text.slice(0, length), 7);
    expect(() => JSON.parse(envelope), envelope).toThrow();
  }
});
