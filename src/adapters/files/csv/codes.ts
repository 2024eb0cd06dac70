import type { Hotel } from '../../../domain/channels/hotels.ts';
import { firstCharacters } from '../../../platform/text.ts';
import { matchCode } from './cells.ts';
import type { CodedColumn, CsvOptions } from './options.ts';
import { statusNamed } from './status-words.ts';
import { plainWord } from './words.ts';

const LONGEST_CODE = 64;

interface Mapping {
  roomType: string;
  ratePlan: string;
  /** What apaleo calls the room type and the rate plan. */
  names?: { roomType: string | null; ratePlan: string | null } | undefined;
}

/** A hotel of the channel, with the pairs of codes that are mapped there. */
export type CsvHotel = Hotel & { mappings: Mapping[] };

export function hotelOf(row: { hotel: string }, hotels: CsvHotel[]): CsvHotel | undefined {
  const code = matchCode(
    row.hotel,
    hotels.map(({ hotel }) => hotel),
  );
  return hotels.find(({ hotel }) => hotel === code);
}

function onlyOne<Value>(values: Value[]): Value | undefined {
  const [only, other] = new Set(values);
  return other === undefined ? only : undefined;
}

/** Turns the file's words into the channel's codes, by a person's answers and by the names in apaleo. */
export class Codes {
  readonly #hotels: CsvHotel[];
  readonly #answers: Map<string, string>;

  constructor(hotels: CsvHotel[], answers: CsvOptions['values'] = []) {
    this.#hotels = hotels;
    this.#answers = new Map(
      answers.map(({ column, text, means }) => [`${column} ${text.toLowerCase()}`, means]),
    );
  }

  /** Returns undefined if nobody has said what the cell means. A cell that needs no translation comes back as it is. */
  meaning(column: CodedColumn, cell: string, hotel?: Pick<CsvHotel, 'mappings'>): string | undefined {
    const answer = this.#answers.size > 0 ? this.#answers.get(`${column} ${cell.toLowerCase()}`) : undefined;
    if (answer || !cell) return answer ?? cell;
    if (column === 'status') return statusNamed(cell) && cell;
    const isCalled = (name: string | null | undefined) => name && plainWord(name) === plainWord(cell);
    if (column === 'hotel') {
      if (hotelOf({ hotel: cell }, this.#hotels)) return cell;
      return onlyOne(this.#hotels.filter(({ name }) => isCalled(name)).map((known) => known.hotel));
    }
    const mappings = hotel?.mappings ?? [];
    if (
      matchCode(
        cell,
        mappings.map((pair) => pair[column]),
      )
    )
      return cell;
    return onlyOne(mappings.filter(({ names }) => isCalled(names?.[column])).map((pair) => pair[column]));
  }

  /** A name that nobody has translated is kept as a code, which the hotel can still map. */
  codeFor(column: 'roomType' | 'ratePlan', cell: string, hotel: CsvHotel | undefined): string {
    const code = this.meaning(column, cell, hotel) ?? cell;
    return /\s/.test(code) ? firstCharacters(code, LONGEST_CODE).trim() : code;
  }
}
