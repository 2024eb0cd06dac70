export const OPENID_SCOPES = ['openid', 'profile', 'offline_access'];

export const API_SCOPES = [
  'distribution:subscriptions.manage',
  'distribution:reservations.manage',
  'rateplans.read',
  'rateplans.read-corporate',
  'unitgroups.read',
  'setup.read',
  'setup.manage',
  'availability.read',
  'offers.read',
  'reservations.read',
  'reservations.create',
  'reservations.manage',
  'reservations.force-create',
  'reservations.force-manage',
  'folios.read',
  'folios.manage',
  'payment:transactions.read',
  'payment-accounts.read',
  'payment-accounts.manage',
  'authorizations.read',
  'authorizations.manage',
] as const;

export type ApiScope = (typeof API_SCOPES)[number];

export const KNOWN_SCOPES = [...OPENID_SCOPES, ...API_SCOPES];

export function splitScopes(scope: unknown): string[] {
  return typeof scope === 'string' ? scope.split(' ').filter(Boolean) : [];
}

export const hasApiScope = (scopes: string[]) => scopes.some((scope) => !OPENID_SCOPES.includes(scope));

export function grantable(requested: readonly string[], withheld: string[]): string[] {
  return requested.filter((scope) => KNOWN_SCOPES.includes(scope) && !withheld.includes(scope));
}
