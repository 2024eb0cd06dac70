import { z } from 'zod';
import { line } from '../../../platform/fields.ts';
import { amountIn } from '../../../platform/money.ts';

export const chargeRequest = z.object({
  amount: amountIn(),
  currency: z.string().toUpperCase().optional().describe("If given, it must be the hotel's"),
  reservation: line(64).optional().describe("Pays only this room's folio. The balance lists the ids"),
});

export const linkRequest = chargeRequest.extend({
  countryCode: z
    .string()
    .regex(/^[A-Z]{2}$/, 'must be a country code such as DE')
    .optional()
    .describe("The payer's, for the form's language and payment methods. Default: the booker's, or else DE"),
  expiresAt: z.iso.datetime({ offset: true }).optional().describe('Default: in a day. At most in 14 days'),
});

export type ChargeRequest =
  ({ kind: 'charge' } & z.output<typeof chargeRequest>) | ({ kind: 'link' } & z.output<typeof linkRequest>);
