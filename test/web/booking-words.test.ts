import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { PROBLEM_CODES } from '../../scripts/docs/problem-codes.mjs';
import { actionsFor } from '../../src/domain/bookings/actions/resolve.ts';
import { KNOWN_FIELDS } from '../../src/domain/bookings/intake/request.ts';
import { personFound } from '../../src/domain/bookings/search/query.ts';
import { CHANNEL_EVENT_TYPES } from '../../src/domain/channels/endpoints/channel-events.ts';
import { changesBetween } from '../../src/web/booking/changes.ts';
import { choicesFor } from '../../src/web/booking/choices.ts';
import { FIELD_NAMES } from '../../src/web/booking/fields.ts';
import { REASONS, reasonFor } from '../../src/web/booking/reasons.ts';
import { WARNING_KINDS, warningsOf } from '../../src/web/booking/warnings.ts';
import { messageName } from '../../src/web/shared/words.ts';
import { repoRoot } from '../support/needs.ts';

const source = (folder: string) =>
  readdirSync(join(repoRoot, folder), { recursive: true, encoding: 'utf8' })
    .filter((path) => path.endsWith('.ts'))
    .map((path) => readFileSync(join(repoRoot, folder, path), 'utf8'))
    .join('\n');

describe('a held booking', () => {
  /** A delivery never stops with these: they belong to other runs, or pass by themselves. */
  const NEVER_HOLD = [
    ...['settling', 'no_ids', 'not_listed_yet', 'mapping_failed', 'message_erased', 'card_proxy_failed'],
    ...['health_check_failed', 'subscribed_elsewhere', 'partner_unavailable', 'alert_webhook_failed'],
    ...['mail_server_failed', 'channel_paused', 'channel_inactive', 'awaiting_ari', 'resumed', 'superseded'],
    ...['rate_limited', 'partner_pace', 'ari_queued', 'mapping_busy'],
  ];
  const codes: string[] = [...PROBLEM_CODES.Bookings, ...PROBLEM_CODES['Any run']].flatMap(([list]) => list);

  it('has words for every reason', () => {
    expect(codes.filter((code) => !NEVER_HOLD.includes(code) && !REASONS[code])).toEqual([]);
  });

  it('has words for every choice, and a control for every reason that a person can put right', () => {
    const choices = codes.flatMap((code) => choicesFor({} as never, code).map((choice) => [code, ...choice]));
    expect(choices.filter(([, , words]) => !words)).toEqual([]);
    const idle = codes.filter((code) => !reasonFor(code).offers && actionsFor(code).length === 0);
    expect(idle).toEqual(['booking_erased', 'sending_paused']);
  });

  it.for(['never_heard_of', 'constructor'])('can be sent again with the unknown reason %s', (code) => {
    expect(reasonFor(code)).toMatchObject({ name: 'Could not be sent', offers: 'resend' });
  });
});

describe('a warning', () => {
  const said = (path: string, message: string) =>
    warningsOf({ warnings: [{ path, message }] }).map(({ kind, lines }) => [kind.name, ...lines]);

  it('has a name for every field and event, and a kind for every request to check', () => {
    const fields = Object.values(KNOWN_FIELDS).flatMap(({ shape }) => Object.keys(shape));
    expect(fields.filter((field) => !FIELD_NAMES[field])).toEqual([]);
    expect(CHANNEL_EVENT_TYPES.filter((type) => messageName(type) === type)).toEqual([]);
    const headings = (source('src/domain') + source('src/adapters')).match(/CHECK THE [A-Z]+/g) ?? [];
    expect(headings.length).toBeGreaterThan(0);
    expect(headings.filter((heading) => !WARNING_KINDS.some(({ words }) => words.test(heading)))).toEqual([]);
  });

  it('names its field as the page does, and is shown even if its kind is not known', () => {
    expect(said('rooms.1.primaryGuest.email', 'is no usable e-mail address, and was left out')).toEqual([
      [
        'Details corrected or left out',
        'Room 2, guest, e-mail address is no usable e-mail address, and was left out.',
      ],
    ]);
    expect(
      said('rooms.0.arrival', 'CHECK THE DATES: room 1 arrives on 2020-03-04, which is in the past.'),
    ).toEqual([['Check the dates', 'Room 1 arrives on 4 Mar 2020, which is in the past.']]);
    expect(said('pets', 'CHECK THE PETS: two are coming.')).toEqual([['Needs a check', 'Two are coming.']]);
  });
});

const stayOf = (booker: object, ...rooms: object[]) =>
  ({
    status: 'confirmed',
    currency: 'EUR',
    collectedBy: 'hotel',
    booker,
    rooms: rooms.map((room) => ({
      ...{
        roomType: 'DBL',
        ratePlan: 'FLEX',
        arrival: '2027-03-09',
        departure: '2027-03-11',
        total: '200.00',
      },
      ...{ adults: 2, childrenAges: [], primaryGuest: booker },
      ...room,
    })),
  }) as never;

describe('a change', () => {
  const [ann, ben] = [{ lastName: 'Ann' }, { lastName: 'Ben' }];

  it.for([
    [
      { departure: '2027-03-12', total: '300.00' },
      ['Departure: 11 Mar 2027 → 12 Mar 2027', 'Room price: 200.00 EUR → 300.00 EUR'],
    ],
    [{ childrenAges: [4] }, ['People: 2 adults → 2 adults, 1 child aged 4']],
    [
      { total: undefined, nights: [{ amount: '90.00' }, { amount: '110.00' }] },
      ['Prices of the nights: 100.00, 100.00 → 90.00, 110.00'],
    ],
    [{ roomType: 'SGL', ratePlan: 'NREF' }, ['Rate plan: FLEX → NREF', 'Room type: DBL → SGL']],
    [{ primaryGuest: { ...ben, phone: '123' } }, ['Guest: Ann → Ben', 'Guest, phone: none → 123']],
    [{ extras: [{ code: 'BRK', count: 2, amount: '30.00' }] }, ['Extras: none → 2 × BRK at 30.00 EUR a day']],
    [{ cancellation: { fee: '10.00' }, pets: 2 }, ['Cancellation terms: added', 'pets: none → 2']],
    [{}, []],
  ] as const)('of %j is told', ([room, told]) => {
    expect(changesBetween(stayOf(ann, {}), stayOf(ann, room))).toEqual(told);
  });

  it('names the room that was dropped, not the one that took its place', () => {
    expect(
      changesBetween(stayOf(ann, {}, { primaryGuest: ben }), stayOf(ann, { primaryGuest: ben })),
    ).toEqual(['Room cancelled: DBL for Ann, 9 Mar 2027 to 11 Mar 2027, 2 adults, 200.00 EUR']);
  });
});

describe('a search', () => {
  const finds = (text: string, lastName: string, firstName?: string) =>
    personFound(text, [{ firstName, lastName }]) !== undefined;

  it.for([
    ['Müller', 'Mueller', 'Muller', 'MÜLLER', 'Mu\u0308ller'],
    ['Sørensen', 'Sorensen', 'Soerensen'],
    ["O'Brien", 'obrien', 'O’Brien', 'OʼBrien'],
    ['van der Berg', 'Vanderberg'],
    ['Meyer-Lüdenscheid', 'meyer luedenscheid', 'meyerludenscheid'],
    ['Weiß', 'Weiss', 'WEIẞ'],
    ['Ågård', 'Aagaard', 'Agard'],
    ['Łukasiewicz', 'Lukasiewicz'],
    ['Yıldırım', 'YILDIRIM'],
    ['Kjær', 'Kjaer'],
    ['Þórðarson', 'Thordarson'],
    ['Nguyễn', 'Nguyen'],
    ['Παπαδόπουλος', 'ΠΑΠΑΔΟΠΟΥΛΟΣ'],
  ])('finds %s by each of its spellings', (spellings) => {
    for (const stored of spellings)
      for (const text of spellings) expect(finds(text, stored), `${text} finds ${stored}`).toBe(true);
  });

  it('finds both names in any order, and does not take a spelling for the start of another name', () => {
    expect([finds("o'bri, sean", 'OBrien', 'Seán'), finds('山田太郎', '山田', '太郎')]).toEqual([true, true]);
    expect([finds('Sue', 'Sullivan'), finds('Joel', 'Jolanda'), finds('anna x', 'Anna')]).toEqual([
      false,
      false,
      false,
    ]);
  });
});
