import type { Decimal } from 'decimal.js';
import type { Since } from '../../../domain/bookings/intake/versions.ts';
import { collectWarnings, type Doubt, type Warn } from '../../../domain/bookings/intake/warnings.ts';
import type { PricingType, RateAmounts } from '../../../domain/channels/tables.ts';
import { toAmount } from '../../../platform/money.ts';

const MOST_DOUBTS = 20;

/** The hotel's and the channel's settings that are needed to read a message. */
export interface Connection {
  hotel: string;
  currency: string;
  timeZone: string;
  pricingType: PricingType;
  rateAmounts: RateAmounts;
  /** The codes of the mapped extras. */
  extras: string[];
  ignoresDecimalPlaces: boolean;
}

/** The state of reading one reservation. */
export interface Reading extends Connection {
  /** The currency of the rooms' prices. */
  currency: string;
  hotelCurrency: string;
  since: Since;
  /** Tells the sender and the operator. */
  warn: Warn;
  /** Tells the front desk as well. The message is a whole sentence. */
  flag: Warn;
  /** As `flag`, but the sentence is no part of what is booked, so it needs no new version of the readers. */
  doubt: Warn;
  /** As in `BookingMessage`. */
  openPrices: string[];
  money(amount: Decimal): string;
}

export function startReading(connection: Connection, currency: string, since: Since) {
  const { warnings, warn } = collectWarnings();
  const forDesk = new Set<string>();
  const doubts: Doubt[] = [];
  const reading: Reading = {
    ...connection,
    currency,
    hotelCurrency: connection.currency,
    since,
    warn,
    flag(path, message) {
      if (!forDesk.has(message)) warn(path, message);
      forDesk.add(message);
    },
    doubt(path, message) {
      if (doubts.length < MOST_DOUBTS) doubts.push({ path, message });
    },
    openPrices: [],
    money: (amount) => `${toAmount(amount, currency)} ${currency}`,
  };
  return { reading, warnings, forDesk, doubts };
}
