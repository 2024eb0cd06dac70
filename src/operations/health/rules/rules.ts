import { BOOKING_RULES } from './bookings.ts';
import { CONNECTION_RULES } from './connection.ts';
import { DELIVERY_RULES } from './deliveries.ts';
import { IMPORT_RULES } from './imports.ts';
import { KAFKA_RULES } from './kafka.ts';
import { MAPPING_RULES } from './mappings.ts';
import { PAYMENT_RULES } from './payments.ts';
import { REQUEST_RULES } from './requests.ts';

/** Verdicts of the same status are listed in this order. */
export const RULES = [
  ...CONNECTION_RULES,
  ...BOOKING_RULES,
  ...PAYMENT_RULES,
  ...DELIVERY_RULES,
  ...REQUEST_RULES,
  ...IMPORT_RULES,
  ...KAFKA_RULES,
  ...MAPPING_RULES,
];
