import { expect, it } from 'vitest';
import { withEarlierReadings } from '../../../src/domain/bookings/intake/versions.ts';

it.each([
  { rules: [], earlier: undefined, reads: 1 },
  { rules: [2], earlier: [''], reads: 2 },
  { rules: [3], earlier: ['', ''], reads: 2 },
  { rules: [2, 3], earlier: ['', '2'], reads: 3 },
])('reads an input that needs the rules $rules only $reads times', async ({ rules, earlier, reads }) => {
  let count = 0;
  const { message } = await withEarlierReadings(async (since) => {
    count += 1;
    const cancellation = { description: rules.filter((rule) => since(rule)).join() };
    return { message: { id: '1', warnings: [], content: { status: 'cancelled', cancellation } } };
  });
  expect(message.earlier?.map(({ cancellation }) => cancellation?.description)).toEqual(earlier);
  expect(count).toBe(reads);
});
