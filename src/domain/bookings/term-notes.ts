import { DateTime } from 'luxon';
import type { Cancellation, ConfirmedBooking, Guarantee, Room, StatedTax } from './model.ts';

// apaleo's Distribution API has no field for most of a booking's terms, so the front desk reads them in the comment.

const MOST_LINES = 40;

const GUARANTEE_WORDS: Record<Guarantee, string> = {
  PM6Hold: 'none, the room is held until 18:00',
  CreditCard: 'credit card',
  Prepayment: 'prepayment',
  Company: 'company',
};

const TAX_WORDS: Record<StatedTax['type'], string> = { vat: 'VAT', city: 'city tax', other: 'other tax' };

/** A date stays as it is. A time is given as the hotel's clocks show it. */
export const atHotel = (moment: string, timeZone: string) =>
  moment.includes('T') ? DateTime.fromISO(moment, { zone: timeZone }).toFormat('yyyy-MM-dd HH:mm') : moment;

function cancellationLine({ from, fee, description }: Cancellation, currency: string, timeZone: string) {
  const start = from && atHotel(from, timeZone);
  const rule = fee
    ? `a fee of ${fee} ${currency}${start ? ` from ${start}` : ''}.`
    : start && `free until ${start}.`;
  return `Cancellation terms at the channel: ${[rule, description].filter(Boolean).join(' ')}`;
}

function taxLine(taxes: StatedTax[], currency: string) {
  const described = taxes.map(({ type, name, amount, percent, included }) => {
    const size = [amount && `${amount} ${currency}`, percent !== undefined && `${percent}%`].filter(Boolean);
    const place = included === undefined ? '' : included ? ', in the price' : ', on top of the price';
    return `${name ?? TAX_WORDS[type]} ${size.join(' at ')}${place}`;
  });
  return `Taxes stated by the channel: ${described.join('; ')}.`;
}

/** `[1, 2, 3, 5]` becomes "1 to 3, 5". */
function inRanges(numbers: number[]): string {
  const ranges: number[][] = [];
  for (const number of numbers) {
    const last = ranges.at(-1);
    if (last?.at(-1) === number - 1) last.push(number);
    else ranges.push([number]);
  }
  return ranges
    .map((range) => (range.length > 2 ? `${range[0]} to ${range.at(-1)}` : range.join(', ')))
    .join(', ');
}

/** Rooms with the same line share it. An amount is for each room, so its line always names the rooms. */
function roomLines(rooms: Room[], lineOf: (room: Room) => string | undefined, { hasAmount = false } = {}) {
  const numbersByLine = new Map<string, number[]>();
  for (const [index, room] of rooms.entries()) {
    const line = lineOf(room);
    if (line) numbersByLine.set(line, [...(numbersByLine.get(line) ?? []), index + 1]);
  }
  return [...numbersByLine].map(([line, numbers]) => {
    if (rooms.length === 1 || (numbers.length === rooms.length && !hasAmount)) return line;
    return `${numbers.length > 1 ? 'Each of rooms' : 'Room'} ${inRanges(numbers)}: ${line}`;
  });
}

/** One line for each term that the channel states. */
export function termNotes({ rooms, currency, cancellation, taxes }: ConfirmedBooking, timeZone: string) {
  const lines = [
    ...roomLines(rooms, ({ arrivalTime }) => arrivalTime && `Arrival time: ${arrivalTime}.`),
    // These two are also sent as fields, but whether Distribution reads those is not documented.
    ...roomLines(rooms, ({ promoCode }) => promoCode && `Promotion code: ${promoCode}.`),
    ...roomLines(rooms, ({ guarantee }) => guarantee && `Guarantee: ${GUARANTEE_WORDS[guarantee]}.`),
    ...(cancellation ? [cancellationLine(cancellation, currency, timeZone)] : []),
    ...(taxes ? [taxLine(taxes, currency)] : []),
    ...roomLines(
      rooms,
      (room) => room.cancellation && cancellationLine(room.cancellation, currency, timeZone),
      {
        hasAmount: true,
      },
    ),
    ...roomLines(rooms, (room) => room.taxes && taxLine(room.taxes, currency), { hasAmount: true }),
  ];
  return lines.length > MOST_LINES
    ? [...lines.slice(0, MOST_LINES), 'The channel states more terms than fit here.']
    : lines;
}
