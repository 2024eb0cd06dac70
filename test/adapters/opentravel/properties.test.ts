import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { judge, type Past, type Version } from '../../../src/adapters/opentravel/reader/ordering.ts';
import { Fault } from '../../../src/adapters/opentravel/xml/faults.ts';
import { Refusal } from '../../../src/platform/refusal.ts';
import { fixture, gross, net, notif, rate, read, reservation, stay, total } from './support.ts';

const seed = 20_270_309;
const documents = fc.constantFrom(fixture('family-soap'), fixture('net-change'));

/** Says whether it was a booking. Anything but a booking or a named error fails the test. */
async function isBooking(input: string | Buffer): Promise<boolean> {
  try {
    // Ids and codes are never masked.
    const withoutCodes = (name: string, value: unknown) =>
      /^(id|hotel|roomType|ratePlan)$/.test(name) ? '' : value;
    expect(JSON.stringify(await read(input), withoutCodes)).not.toMatch(
      /4111111111111111|THE-KEY|NaN|undefined|Infinity/,
    );
    return true;
  } catch (error) {
    if (!(error instanceof Fault || error instanceof Refusal)) throw error;
    expect(error.message).not.toMatch(/4111111111111111|THE-KEY|NaN/);
    return false;
  }
}

/** Applies `edit` to one of the matches of `pattern`. */
function editOne(xml: string, pattern: RegExp, pick: number, edit: (match: string) => string): string {
  const matches = [...xml.matchAll(pattern)];
  const match = matches[pick % matches.length];
  return match ? xml.slice(0, match.index) + edit(match[0]) + xml.slice(match.index + match[0].length) : xml;
}

describe('the reader gives a booking or a named error', () => {
  it('for any bytes spliced into a message', async () => {
    const spliced = fc
      .tuple(documents, fc.nat(), fc.nat(40), fc.uint8Array({ maxLength: 12 }))
      .map(([xml, at, cut, bytes]) => {
        const whole = Buffer.from(xml);
        const start = at % whole.length;
        return Buffer.concat([whole.subarray(0, start), bytes, whole.subarray(start + cut)]);
      });
    const inputs = fc.oneof(spliced, fc.uint8Array().map(Buffer.from), fc.string({ unit: 'binary' }));
    await fc.assert(
      fc.asyncProperty(inputs, async (input) => void (await isBooking(input))),
      { seed, numRuns: 300 },
    );
  });

  it('for well-formed messages with odd values and missing or doubled parts', async () => {
    const odd = fc.constantFrom(
      ...[
        '',
        '0',
        '-1',
        '2',
        '201',
        '9999',
        '1e9',
        '0.005',
        '999999999999',
        '1,5',
        'true',
        'false',
        'P0D',
        'P9999W',
        'Week',
        'Cancel',
        'Modify',
      ],
      ...[
        'constructor',
        '__proto__',
        '2027-03-28',
        '2027-05-02',
        '1000-01-01',
        '2999-12-31',
        '4111111111111111',
        'x'.repeat(70),
      ],
    );
    const edit = fc.oneof(
      fc.tuple(fc.nat(), odd).map(
        ([pick, value]) =>
          (xml: string) =>
            editOne(xml, /(?<=\s[A-Z]\w+=")[^"]*/g, pick, () => value),
      ),
      fc.nat().map((pick) => (xml: string) => editOne(xml, /\s[A-Z]\w+="[^"]*"/g, pick, () => '')),
      fc.tuple(fc.nat(), fc.constantFrom(0, 2)).map(
        ([pick, times]) =>
          (xml: string) =>
            editOne(xml, /<[^<>]+\/>|<((?:ota:)?(?:Rate|Service|ResGuest))\b.*?<\/\1>/gs, pick, (part) =>
              part.repeat(times),
            ),
      ),
    );
    const outcomes: boolean[] = [];
    await fc.assert(
      fc.asyncProperty(documents, fc.array(edit, { minLength: 1, maxLength: 8 }), async (xml, edits) => {
        outcomes.push(await isBooking(edits.reduce((edited, apply) => apply(edited), xml)));
      }),
      { seed, numRuns: 400 },
    );
    for (const outcome of [true, false])
      expect(outcomes.filter((other) => other === outcome).length).toBeGreaterThan(50);
  });
});

it('books the stated total to the cent, however the rates are written', async () => {
  const spans = fc.array(
    fc.record({ nights: fc.integer({ min: 1, max: 4 }), cents: fc.integer({ min: 1000, max: 50_000 }) }),
    { minLength: 1, maxLength: 4 },
  );
  const style = fc.record({
    perSpan: fc.boolean(),
    inclusive: fc.boolean(),
    isNet: fc.boolean(),
    onStay: fc.boolean(),
    units: fc.integer({ min: 1, max: 3 }),
  });
  await fc.assert(
    fc.asyncProperty(spans, style, async (parts, { perSpan, inclusive, isNet, onStay, units }) => {
      let nights = 0;
      const rates = parts.map((part) => {
        const amount = ((part.cents * (perSpan ? part.nights : 1)) / 100).toFixed(2);
        nights += part.nights;
        return rate(nights - part.nights, nights - Number(inclusive), (isNet ? net : gross)(amount));
      });
      const nightly = parts.flatMap((part) => Array<number>(part.nights).fill(part.cents));
      const add = (cents: number[]) => cents.reduce((a, b) => a + b);
      const cents = Math.round(add(nightly) * units * (isNet ? 1.07 : 1));
      const stated = total(gross((cents / 100).toFixed(2)));
      const roomRate = `RoomTypeCode="DBL" RatePlanCode="FLEX" NumberOfUnits="${units}"`;
      const stays = stay({ nights, roomRate, rates: rates.join(''), more: onStay ? stated : '' });
      const { amounts, warnings } = await read(notif(reservation({ stays, overall: stated })));
      const booked = amounts.map((room = []) => room.map((amount) => Math.round(amount * 100)));
      expect(add(booked.flat())).toBe(cents);
      expect(warnings).toEqual([]);
      if (!isNet) expect(booked).toEqual(Array(units).fill(nightly));
    }),
    { seed, numRuns: 80 },
  );
});

describe('the order of messages', () => {
  const at = (minute: number, hasZone = true) => ({ ms: minute * 60_000, hasZone });

  function deliver([first, ...rest]: Version[]): Past {
    const past: Past = { versions: [first], inForce: first, waiting: undefined };
    for (const next of rest) {
      const verdict = judge(next, past);
      if (verdict !== 'repeat') past.versions.push(next);
      if (verdict === 'applied') Object.assign(past, { inForce: next, waiting: undefined });
      if (verdict === 'held') past.waiting = next;
    }
    return past;
  }

  it('ends on the newest, in any order and with retries that have new times', () => {
    const life = fc
      .record({ changes: fc.nat(3), cancels: fc.boolean(), isDated: fc.boolean() })
      .chain(({ changes, cancels, isDated }) => {
        const actions = ['create', ...Array(changes).fill('change'), ...(cancels ? ['cancel'] : [])];
        const messages = actions.map(
          (action, index): Version => ({
            action,
            hash: `${index}`,
            token: `${index}`,
            sentAt: at(index),
            modifiedAt: isDated && index > 0 ? at(index) : undefined,
          }),
        );
        const anyOrder = fc.shuffledSubarray(messages, { minLength: messages.length });
        return fc.tuple(anyOrder, anyOrder, fc.constant(messages.at(-1)?.hash));
      });
    fc.assert(
      fc.property(life, ([messages, retries, newest]) => {
        const late = (message: Version) => ({ ...message, sentAt: at(100) });
        const past = deliver([
          ...messages.map((message) => (message.action === 'create' ? late(message) : message)),
          ...retries.map(late),
        ]);
        expect(past).toMatchObject({
          inForce: { hash: newest },
          waiting: undefined,
          versions: { length: messages.length },
        });
      }),
      { seed, numRuns: 300 },
    );
  });

  const create: Version = { action: 'create', hash: 'A', sentAt: at(1) };
  const change = (hash: string, minute: number, more = {}): Version => ({
    action: 'change',
    hash,
    sentAt: at(minute),
    token: 'same',
    ...more,
  });
  const cancel: Version = { action: 'cancel', hash: 'none', sentAt: at(5) };
  it.each<[string, Version[], Version, string]>([
    ['a change back to the original', [create, change('B', 2)], change('A', 3), 'applied'],
    ['a change back to an earlier change', [change('B', 2), change('C', 3)], change('B', 4), 'applied'],
    [
      'a marked retransmission',
      [change('B', 2), change('C', 3)],
      change('B', 4, { isRetransmitted: true }),
      'repeat',
    ],
    [
      'a known create with a new LastModifyDateTime',
      [{ ...create, modifiedAt: at(1) }, change('B', 2)],
      { ...create, modifiedAt: at(3) },
      'repeat',
    ],
    ['a later Commit with other content', [create], { ...create, hash: 'B', sentAt: at(2) }, 'applied'],
    ['the original after a dated Commit', [{ ...create, hash: 'B', modifiedAt: at(0) }], create, 'outdated'],
    [
      'a change modified after the cancellation',
      [create, cancel],
      change('A', 6, { modifiedAt: at(6) }),
      'applied',
    ],
    ['a change only sent after the cancellation', [create, cancel], change('B', 6), 'held'],
    [
      'another create after the cancellation',
      [create, cancel],
      { ...create, hash: 'B', sentAt: at(6) },
      'held',
    ],
    [
      'a create with more rooms than its cancellation',
      [{ ...cancel, rooms: 1 }],
      { ...create, rooms: 2 },
      'held',
    ],
    [
      'a cancellation after a change in local time',
      [change('B', 1, { modifiedAt: at(60, false) })],
      cancel,
      'applied',
    ],
  ])('%s', (_, before, next, verdict) => {
    expect(judge(next, deliver(before))).toBe(verdict);
  });
});
