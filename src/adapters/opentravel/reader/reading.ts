import type { Decimal } from 'decimal.js';
import type { Since } from '../../../domain/bookings/intake/versions.ts';
import { collectWarnings, type Warn } from '../../../domain/bookings/intake/warnings.ts';
import type { PricingType } from '../../../domain/channels/tables.ts';
import { toAmount } from '../../../platform/money.ts';

/** The hotel's and the channel's settings that are needed to read a message. */
export interface Connection {
  hotel: string;
  currency: string;
  pricingType: PricingType;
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
  money(amount: Decimal): string;
}

export function startReading(connection: Connection, currency: string, since: Since) {
  const { warnings, warn } = collectWarnings();
  const forDesk = new Set<string>();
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
    money: (amount) => `${toAmount(amount, currency)} ${currency}`,
  };
  return { reading, warnings, forDesk };
}
