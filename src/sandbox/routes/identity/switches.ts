import { z } from 'zod';
import { KNOWN_SCOPES } from '../../base/scopes.ts';
import { SANDBOX_CLIENT } from './clients.ts';

export const identitySwitches = {
  rotateRefreshTokens: z.boolean().default(true),
  issueRefreshTokens: z.boolean().default(true),
  fineGrainedClient: z.boolean().default(false),
  // apaleo's lists of the scopes that a client can have lack rateplans.read.
  allowedScopes: z.array(z.string()).default(KNOWN_SCOPES.filter((scope) => scope !== 'rateplans.read')),
  invalidScopeRedirects: z.boolean().default(false),
  withheldScopes: z.array(z.string()).default([]),
  forbiddenProperties: z.array(z.string()).default([]),
  accessTokenSeconds: z.int().positive().default(3600),
  simpleClientSecret: z.string().min(1).default(SANDBOX_CLIENT.secret),
  simpleClientNeedsBasic: z.boolean().default(true),
  decodesBasicCredentials: z.boolean().default(false),
};
