import { currencyIn } from './amounts.ts';
import { isCancelled } from './cells.ts';
import { type Codes, type CsvHotel, hotelOf } from './codes.ts';
import { type Column, STAND_INS } from './columns.ts';
import type { CsvOptions } from './options.ts';
import { changed, type Row } from './row.ts';

interface Knowledge {
  hotels: CsvHotel[];
  codes: Codes;
  defaults: NonNullable<CsvOptions['defaults']>;
  /** What the headings say. It counts before a default. */
  implied: Partial<Record<Column, string>>;
  /** Whether this very file has been imported. It is then not refused for its price's heading. */
  wasImported: boolean;
}

/** Returns the function that fills in what a row lacks, and translates its hotel and its status. */
export function rowCompleter({
  hotels,
  codes,
  defaults,
  implied,
  wasImported,
}: Knowledge): (row: Row) => Row {
  const {
    hotel: usualHotel = '',
    status: usualStatus = '',
    currency,
    ...others
  } = { ...defaults, ...implied };
  const rest = Object.entries(others) as [Column, string][];
  const headed = !wasImported && implied.currency;
  return (given) => {
    let row = given;
    function set(column: Column, value: string | undefined): void {
      if (value && value !== row[column]) row = changed(row, { [column]: value });
    }
    set('hotel', codes.meaning('hotel', row.hotel || usualHotel) ?? (row.hotel || usualHotel));
    set('status', codes.meaning('status', row.status || usualStatus) ?? (row.status || usualStatus));
    // A default room type would turn the cancellation of a booking into that of one room.
    if (isCancelled(row) || row.isGuest) return row;
    for (const [column, value] of rest)
      if (!row[column] && !STAND_INS[column]?.some((other) => row[other])) set(column, value);
    const price = row.total ? 'total' : 'nightlyPrice';
    if (!row.currency) {
      // A sign such as $ may be that of the currency which a person or the heading has named.
      const named = currency ?? hotelOf(row, hotels)?.currency;
      set('currency', currencyIn(row[price], named) ?? currency);
    } else if (headed && /^[\d.,' ]+$/.test(row[price]) && row.currency !== headed)
      // With the heading's currency beside it, the amount is refused if the row names another.
      set(price, `${row[price]} ${headed}`);
    return row;
  };
}
