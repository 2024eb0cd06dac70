import { z } from 'zod';
import { apiSwitches } from './api/switches.ts';
import { paymentSwitches } from './finance/switches.ts';
import { hotelSwitches } from './hotel/switches.ts';
import { identitySwitches } from './identity/switches.ts';

/** Where apaleo's behaviour is not documented, the default is the answer that is harder on a client. */
export const settingsSchema = z.strictObject({
  ...identitySwitches,
  ...apiSwitches,
  ...hotelSwitches,
  ...paymentSwitches,
});

export type SandboxSettings = z.output<typeof settingsSchema>;

export const initialSettings = (overrides: Partial<SandboxSettings> = {}) => settingsSchema.parse(overrides);
