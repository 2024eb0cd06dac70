import { day } from '../bench/support/bookings.mjs';

/** Stays and rate changes fall on these nights, which are in every horizon even if midnight passes. */
export const NIGHTS = { first: 3, last: 36 };
const LONGEST_STAY = 3;
const ROOM_TYPES = ['SGL', 'DBL'];
const RATE_PLANS = ['FLEX', 'NONREF'];

export const toCents = (amount) => Math.round(Number(amount) * 100);
export const toAmount = (cents) => (cents / 100).toFixed(2);

const prices = (random, length) =>
  Array.from({ length }, () => ({ amount: toAmount(random.between(6000, 24_000)) }));

function stay(random) {
  const first = random.between(NIGHTS.first, NIGHTS.last - LONGEST_STAY);
  const length = random.between(1, LONGEST_STAY);
  return { arrival: day(first), departure: day(first + length), nights: prices(random, length) };
}

function newRoom(random, id) {
  const roomType = random.pick(ROOM_TYPES);
  return {
    id,
    roomType,
    ratePlan: random.pick(RATE_PLANS),
    adults: roomType === 'SGL' ? 1 : random.between(1, 2),
    primaryGuest: { lastName: `Guest ${id}` },
    ...stay(random),
  };
}

const CHANGES = {
  dates: (random, [room, ...others]) => [{ ...room, ...stay(random) }, ...others],
  price: (random, [room, ...others]) => [{ ...room, nights: prices(random, room.nights.length) }, ...others],
  guest: (_, [room, ...others], revision) => [
    { ...room, primaryGuest: { lastName: `Guest ${room.id} of revision ${revision}` } },
    ...others,
  ],
  addRoom: (random, rooms, revision) => [...rooms, newRoom(random, `R${revision}`)],
  dropRoom: (random, rooms, revision) =>
    rooms.length > 1 ? rooms.slice(1) : [newRoom(random, `R${revision}`)],
};

/** A paid booking never gets cheaper, so all of its payment has to be captured. */
function planRevisions(random, id, isPaid) {
  let rooms = Array.from({ length: random.pick([1, 1, 1, 2]) }, (_, index) =>
    newRoom(random, `${index + 1}`),
  );
  const booker = { firstName: 'Test', lastName: 'Booker', email: 'booker@guest.example' };
  const revisions = [];
  for (let revision = 1, last = random.pick([1, 1, 1, 2, 2, 3, 4]); revision <= last; revision++) {
    if (revision > 1 && !isPaid && random.chance(0.2)) {
      revisions.push({ hotel: 'MUC', id, revision, status: 'cancelled' });
      continue;
    }
    const change = random.pick(isPaid ? ['guest', 'addRoom'] : Object.keys(CHANGES));
    if (revision > 1) rooms = CHANGES[change](random, rooms, revision);
    revisions.push({ hotel: 'MUC', id, revision, source: 'Booking.com', currency: 'EUR', booker, rooms });
  }
  return revisions;
}

/** The refunds leave enough for the sandbox to accept one of them twice. */
function planPayment(random, { rooms }) {
  const cents = rooms.flatMap(({ nights }) => nights).reduce((sum, { amount }) => sum + toCents(amount), 0);
  return {
    amount: toAmount(cents),
    arrival: rooms.map(({ arrival }) => arrival).sort()[0],
    refunds: Array.from({ length: random.between(0, 2) }, () => toAmount(random.between(100, cents / 4))),
  };
}

/** One booking as the channel will send it: its revisions, when each is posted, and its payment if it has one. */
export function planOrder(random, { account, number, isPaid, changesWithinMs }) {
  const revisions = planRevisions(random, number, isPaid);
  const later = () => random.between(0, changesWithinMs);
  const inOrder = [0, ...revisions.slice(1).map(later)].sort((a, b) => a - b);
  const posts = (random.chance(0.25) ? random.shuffle(inOrder) : inOrder).flatMap((afterMs, index) => {
    const repeats = random.chance(0.15) ? [random.pick([afterMs, later()])] : [];
    return [afterMs, ...repeats].map((afterMs) => ({ afterMs, revision: index + 1 }));
  });
  return {
    account,
    number,
    revisions,
    posts,
    payment: isPaid ? planPayment(random, revisions[0]) : undefined,
  };
}

/** What a hotel changes in apaleo, as the sandbox's control takes it. */
export function planRateChange(random) {
  const first = random.between(NIGHTS.first, NIGHTS.last);
  const restrictions = {
    closed: random.chance(0.2),
    closedOnArrival: random.chance(0.2),
    closedOnDeparture: random.chance(0.2),
    minLengthOfStay: random.pick([null, 2, 3]),
    maxLengthOfStay: random.pick([null, 7, 14]),
  };
  return {
    ratePlanId: `MUC-${random.pick(RATE_PLANS)}-${random.pick(ROOM_TYPES)}`,
    from: day(first),
    to: day(Math.min(first + random.between(0, 7), NIGHTS.last)),
    ...random.pick([
      { price: random.between(60, 240) },
      { available: random.between(0, 40) },
      { restrictions },
    ]),
  };
}

/** What a hotel does to its rooms without the channel: the sandbox's control, and its body. */
export function planDeskWork(random) {
  const { arrival, departure } = stay(random);
  const [roomType, rooms] = [random.pick(ROOM_TYPES), random.between(1, 3)];
  const closure = { unitGroupId: `MUC-${roomType}`, from: arrival, to: departure, rooms };
  return random.pick([
    ['bookings', { ratePlanId: `MUC-FLEX-${roomType}`, arrival, departure, rooms }],
    ['blocks', closure],
    ['maintenances', closure],
  ]);
}
