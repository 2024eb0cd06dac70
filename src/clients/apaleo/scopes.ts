import type { Settings } from '../../platform/settings.ts';

export const SIGN_IN_SCOPES = ['openid', 'profile'];
const OPENID_SCOPES = [...SIGN_IN_SCOPES, 'offline_access'];
const ALWAYS_ASKED = ['openid', 'offline_access'];
/** The token response for a fine-grained client lists this value instead of API scopes. */
export const FINE_GRAINED_MARKER = 'identity:permissions';

export const FEATURE_SCOPES = {
  catalog: ['setup.read'],
  bookings: ['reservations.read', 'distribution:reservations.manage'],
  ari: ['distribution:subscriptions.manage'],
  payments: ['folios.manage', 'payment:transactions.read', 'payment-accounts.manage'],
  availability: ['availability.read'],
  offers: ['offers.read'],
};

export type Feature = keyof typeof FEATURE_SCOPES;

/** We ask for these scopes, but a connection without them still counts as healthy. */
const OPTIONAL_SCOPES = [...FEATURE_SCOPES.availability, ...FEATURE_SCOPES.offers];

/** For a scope that we need, the other scopes that permit the same calls. */
const STAND_INS = new Map([
  ['setup.read', ['rateplans.read', 'setup.manage']],
  ['reservations.read', ['reservations.manage']],
  ['offers.read', ['reservations.manage']],
]);

/**
 * The scopes in `needed` that a grant lacks. `granted` is null if apaleo does not list the scopes. Then only
 * a refused call can show that one is missing.
 */
export function lacking(granted: string[] | null, needed: string[]): string[] {
  if (!granted || granted.includes(FINE_GRAINED_MARKER)) return [];
  return needed.filter(
    (scope) => ![scope, ...(STAND_INS.get(scope) ?? [])].some((name) => granted.includes(name)),
  );
}

export const lackingFor = (granted: string[] | null, feature: Feature) =>
  lacking(granted, FEATURE_SCOPES[feature]);

export const apiScopesIn = (scopes: string[]) => scopes.filter((scope) => !OPENID_SCOPES.includes(scope));

/** The scopes in `APALEO_SCOPES` if it is set, and otherwise those of the features that are on. */
export function scopesOf({ APALEO_SCOPES, PAYMENTS }: Settings): string[] {
  const features = Object.entries(FEATURE_SCOPES).filter(
    ([name]) => name !== 'payments' || PAYMENTS === 'on',
  );
  const listed = APALEO_SCOPES ?? ['profile', ...features.flatMap(([, scopes]) => scopes)];
  return [...new Set([...ALWAYS_ASKED, ...listed])];
}

/** The lists are tried in this order. apaleo refuses a whole list if the client is not allowed one scope in it. */
export const SCOPE_LISTS = ['full', 'required', 'legacy'] as const;
export type ScopeList = (typeof SCOPE_LISTS)[number];
export type ScopeLists = Record<ScopeList, string[]>;

const replaced = (scopes: string[], from: string, to: string) => [
  ...new Set(scopes.map((scope) => (scope === from ? to : scope))),
];

/** `legacy` is for a client that was registered for version 0.3, which asked for rateplans.read. Few clients can have it. */
export function scopeListsOf(configured: string[]): ScopeLists {
  const full = replaced(configured, 'rateplans.read', 'setup.read');
  const required = full.filter((scope) => !OPTIONAL_SCOPES.includes(scope));
  const legacy = configured.includes('rateplans.read')
    ? configured
    : replaced(required, 'setup.read', 'rateplans.read');
  return { full, required, legacy };
}

/** The list to ask for once apaleo has refused this one, if another is left. */
export function listAfter(lists: ScopeLists, refused: ScopeList): ScopeList | undefined {
  const later = SCOPE_LISTS.slice(SCOPE_LISTS.indexOf(refused) + 1);
  return later.find((name) => lists[name].join() !== lists[refused].join());
}
