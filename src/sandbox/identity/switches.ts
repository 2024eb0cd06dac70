import { z } from 'zod';

export const identitySwitches = {
  rotateRefreshTokens: z.boolean().default(true),
  issueRefreshTokens: z.boolean().default(true),
  fineGrainedClient: z.boolean().default(false),
  withheldScopes: z.array(z.string()).default([]),
  accessTokenSeconds: z.int().positive().default(3600),
};
