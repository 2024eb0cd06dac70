import { appendFileSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { maskCards } from '../../../platform/card-masking.ts';
import { causedBy } from '../../../platform/cause.ts';
import { systemClock } from '../../../platform/clock.ts';
import { redactText } from '../../../platform/log.ts';
import { VERSION } from '../../../platform/package.ts';
import { messageOf, Refusal } from '../../../platform/refusal.ts';
import type { CheckResult } from './check.ts';
import type { Exchange } from './traffic.ts';

// A recording is meant to be published. Its fields keep their names, but a text stays only where it is known to be harmless.
const HARMLESS_TEXTS = new Set(
  `id code type status bookingId bookingIds reservationId accountId propertyId propertyIds ratePlanId ratePlanIds
  unitGroupId serviceId entityId sourcePaymentId channelCode channelCodes source sources events topic changes
  arrival departure from to serviceDate created modified timeZone currency currencyCode pricingType guaranteeType
  minGuaranteeType minAdvanceBookingPeriod maxAdvanceBookingPeriod timeSliceTemplate template pricingUnit mode
  daysOfWeek vatType category expand sort dateFilter onlyMain referenceType failureCode eventCode resultCode
  refusalReason authorisationType recurringProcessingModel shopperInteraction`.split(/\s+/),
);
/** Nothing inside these is kept, not even a number. */
const PERSONAL =
  /guest|booker|shopper|payer|holder|card|paymentMethod|paymentAccount$|debitor|address|childrenAges/i;
const REDACTED = '[redacted]';

/** apaleo's and Adyen's own words may quote an address, a token or a card. */
const maskWords = (text: string) =>
  maskCards(redactText(text)).replace(/https?:\/\/\S+|[^\s@'"]+@[^\s@'"]+|\d(?:[ -]?\d){12,18}/g, REDACTED);

function redact(value: unknown, name = '', isPersonal = false): unknown {
  if (Array.isArray(value)) return value.map((item) => redact(item, name, isPersonal));
  if (typeof value === 'object' && value !== null)
    return Object.fromEntries(
      Object.entries(value).map(([key, part]) => [key, redact(part, key, isPersonal || PERSONAL.test(key))]),
    );
  if (value === undefined || value === null) return value;
  return isPersonal || (typeof value === 'string' && !HARMLESS_TEXTS.has(name)) ? REDACTED : value;
}

/** The folder of `--record`. Traffic is written as it happens, so that a crash leaves it too. */
export class Recording {
  readonly #folder: string;

  constructor(folder: string) {
    this.#folder = folder;
    try {
      mkdirSync(folder, { recursive: true });
      // An earlier run's traffic stays: this one may not even begin.
      appendFileSync(join(folder, 'traffic.jsonl'), '');
    } catch (error) {
      throw causedBy(
        error,
        new Refusal(422, 'cannot_record', `--record cannot write to ${folder}: ${messageOf(error)}`),
      );
    }
  }

  readonly add = ({ query, request, response, error, ...exchange }: Exchange): void => {
    const bodies = { query: redact(query), request: redact(request), response: redact(response) };
    const line = { at: systemClock.now(), ...exchange, ...bodies, error: error && maskWords(error) };
    try {
      appendFileSync(join(this.#folder, 'traffic.jsonl'), `${JSON.stringify(line)}\n`);
    } catch {
      // A full disk must not keep test bookings from being cancelled. Writing the results reports it.
    }
  };

  finish(checks: CheckResult[]): void {
    const masked = (_: string, value: unknown) => (typeof value === 'string' ? maskWords(value) : value);
    writeFileSync(
      join(this.#folder, 'checks.json'),
      `${JSON.stringify({ version: VERSION, checks }, masked, 2)}\n`,
    );
  }
}
