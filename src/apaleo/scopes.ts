import type { Settings } from '../platform/settings.ts';

const IDENTITY_SCOPES = ['openid', 'offline_access'];
const DEFAULT_SCOPES = [
  ...IDENTITY_SCOPES,
  'profile',
  'rateplans.read',
  'reservations.read',
  'distribution:subscriptions.manage',
  'distribution:reservations.manage',
];

const PAYMENT_SCOPES = ['folios.manage', 'payment:transactions.read', 'payment-accounts.manage'];

/** Unless they are listed outright, only the scopes that enabled features need. */
export const scopesOf = ({ APALEO_SCOPES, PAYMENTS }: Settings): string[] =>
  APALEO_SCOPES
    ? [...new Set([...IDENTITY_SCOPES, ...APALEO_SCOPES])]
    : [...DEFAULT_SCOPES, ...(PAYMENTS === 'on' ? PAYMENT_SCOPES : [])];
