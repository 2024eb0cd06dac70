import type { Generated } from 'kysely';

/** What reconciling can find, and whether it takes a person. */
export const NEEDS_PERSON = {
  booking_unsent: false,
  booking_found: false,
  booking_recovered: false,
  booking_changed: false,
  booking_held: true,
  booking_stray: true,
  payment_open: false,
  payment_found: false,
  payment_unplaced: true,
  refund_found: false,
  refund_unplaced: true,
  lookup_unproven: true,
  ari_stale: true,
} as const;

export interface Finding {
  subject: string;
  kind: keyof typeof NEEDS_PERSON;
  message: string;
}

export interface Restore {
  startedAt: Date;
  knownUntil: Date;
}

declare module '../../platform/database/database.ts' {
  interface Tables {
    recovery: Restore & { onlyRow: Generated<boolean> };
    recoveryFindings: Finding & { account: string };
    strayReservations: { account: string; apaleoId: string; propertyId: string; number: string };
  }
}
