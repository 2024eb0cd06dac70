import { z } from 'zod';
import { paymentSwitches } from '../models/finance/switches.ts';
import { hotelSwitches } from '../models/hotel/switches.ts';
import { apiSwitches } from '../routes/api/switches.ts';
import { identitySwitches } from '../routes/identity/switches.ts';

/** Where apaleo's behaviour is not documented, the default is the answer that is harder on a client. */
export const settingsSchema = z.strictObject({
  ...identitySwitches,
  ...apiSwitches,
  ...hotelSwitches,
  ...paymentSwitches,
});

export type SandboxSettings = z.output<typeof settingsSchema>;

export const initialSettings = (overrides: Partial<SandboxSettings> = {}) => settingsSchema.parse(overrides);
